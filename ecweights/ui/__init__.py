"""Session state and widgets: the only Streamlit in the package."""
