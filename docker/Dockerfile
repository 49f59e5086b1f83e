# One image for every service. Build from the top of the checkout:
#   docker build --file docker/Dockerfile --tag mcwva .
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/mcwva/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    LANG=C.UTF-8 \
    PYTHONUNBUFFERED=1


FROM python AS build
RUN apt-get update && apt-get install --yes --no-install-recommends python3-venv
# For networks that inspect TLS: the path of a CA bundle that is mounted during the build.
ARG PIP_CERT
WORKDIR /source

# Dependencies come first, so that a change to the code leaves this layer cached.
COPY pyproject.toml requirements.txt docker/constraints.txt ./
RUN python3 -m venv /opt/mcwva \
    && python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*p['dependencies'], *p['optional-dependencies']['deploy'], sep='\n')" > dependencies.txt \
    && pip install --no-cache-dir --constraint requirements.txt --constraint constraints.txt \
       --requirement dependencies.txt

COPY . .
RUN pip install --no-cache-dir --no-deps . && pip check


FROM python AS runtime
# On a shared file system, give these the numbers that own the data directory.
ARG UID=10001
ARG GID=10001
RUN groupadd --non-unique --gid "$GID" mcwva \
    && useradd --no-log-init --uid "$UID" --gid "$GID" --create-home mcwva \
    && install --directory --owner mcwva --group mcwva /data /studies
COPY --from=build /opt/mcwva /opt/mcwva

USER ${UID}:${GID}
WORKDIR /home/mcwva
ENV HOME=/home/mcwva \
    NUMBA_CACHE_DIR=/home/mcwva/.cache/numba \
    MCWVA_DATA_DIR=/data

# The demo compiles the kernels into the cache, which stays writable for other kinds of processor.
RUN mcwva demo --data-dir /tmp/warm-up > /dev/null && rm -r /tmp/warm-up

COPY --chown=mcwva:mcwva docker/dagster /etc/dagster
CMD ["mcwva", "--help"]
