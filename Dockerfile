FROM python:3.11-slim AS dependencies
COPY requirements.lock /source/
# The lock file is complete. Without --no-deps, an older pip looks past it for a newer psycopg[binary].
RUN python -m venv /opt/pdr \
    && /opt/pdr/bin/pip install --no-cache-dir --no-deps --require-hashes -r /source/requirements.lock

FROM python:3.11-slim AS wheel
COPY . /source
RUN python -m pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /source

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home pdr && install -d -o pdr -g pdr -m 700 /data
# A layer of its own, which changes only with the lock file.
COPY --from=dependencies /opt/pdr /opt/pdr
COPY --from=wheel /wheel /wheel
RUN /opt/pdr/bin/pip install --no-cache-dir --no-index /wheel/*.whl
ENV PATH=/opt/pdr/bin:$PATH PDR_DATABASE_URL=sqlite:////data/pdr.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
# http.client, because urllib would send this to a proxy if the network configures one.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/ready'); raise SystemExit(c.getresponse().status != 200)"]
# It refuses to start until there is a key: see docs/deployment.md.
CMD ["pdr", "serve", "--host", "0.0.0.0"]
