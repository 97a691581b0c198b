# Any Debian-like image with Python 3.11+ and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
# Set this to "wheels", after `make wheels`, to install with no network.
ARG WHEELS=
COPY . /source
RUN python3 -m venv /opt/popemu \
    && if [ -n "$WHEELS" ]; then set -- --no-index --find-links "/source/$WHEELS" popemu; \
       else set -- --constraint /source/constraints.txt /source; fi \
    && /opt/popemu/bin/pip install --quiet --no-cache-dir "$@"

FROM ${BASE_IMAGE}
COPY --from=build /opt/popemu /opt/popemu
ENV PATH=/opt/popemu/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /tmp
CMD ["popemu", "--help"]
