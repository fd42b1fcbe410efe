# Any image with Python 3.11 to 3.14 and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS packages
# The brackets make wheels/ optional. If it holds wheels, they are the only source.
COPY requirements.txt requirements.lock wheel[s] /build/
WORKDIR /build
# Ties bytecode to the source's hash: layers round file times, and a read-only container would compile at every start.
ENV SOURCE_DATE_EPOCH=0
RUN if ls ./*.whl >/dev/null 2>&1; then offline="--no-index --find-links ."; fi \
    && python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --disable-pip-version-check --only-binary :all: $offline \
        -r requirements.txt -c requirements.lock

FROM ${BASE_IMAGE}
COPY --from=packages /opt/venv /opt/venv
WORKDIR /app
COPY app.py LICENSE ./
COPY .streamlit .streamlit
COPY pages pages
COPY ecweights ecweights
# A checkout made under a strict umask must still be readable.
RUN /opt/venv/bin/python -m compileall -q --invalidation-mode checked-hash ecweights && chmod -R a+rX /app

# To print its welcome message on 0.0.0.0, Streamlit would ask a public service for this machine's address.
# It also needs a home to look for settings in, and the user has no account to supply one.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/app \
    STREAMLIT_SERVER_ADDRESS=0.0.0.0 \
    STREAMLIT_SERVER_PORT=8501 \
    STREAMLIT_LOGGER_HIDE_WELCOME_MESSAGE=true
USER 10001:10001
EXPOSE 8501
# The empty ProxyHandler keeps the check on loopback where http_proxy is set.
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["python", "-c", "import os, urllib.request as web; \
base = ('/' + os.getenv('STREAMLIT_SERVER_BASE_URL_PATH', '').strip('/')).rstrip('/'); \
url = 'http://127.0.0.1:' + os.environ['STREAMLIT_SERVER_PORT'] + base + '/_stcore/health'; \
web.build_opener(web.ProxyHandler({})).open(url)"]
CMD ["streamlit", "run", "app.py"]
