# Build from the root of the checkout: docker build -f deploy/Dockerfile .
# Only the last steps of each stage see the source, so a change to it installs no dependency again.
FROM python:3.11-slim AS build
# Optional dependencies, as in EXTRAS=deep.
ARG EXTRAS=""
RUN apt-get update -q && apt-get install -y -q --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY pyproject.toml deploy/requirements.py ./
RUN python requirements.py "$EXTRAS" > /requirements.txt \
    && python requirements.py --build > /build.txt \
    && pip install --no-cache-dir -r /build.txt
COPY . .
RUN EDGENODE_BUILD=compiled pip wheel --no-cache-dir --no-deps --no-build-isolation --wheel-dir /wheel .

FROM python:3.11-slim
COPY --from=build /requirements.txt /requirements.txt
RUN python -m venv /opt/edgenode && /opt/edgenode/bin/pip install --no-cache-dir -r /requirements.txt
COPY --from=build /wheel /wheel
RUN /opt/edgenode/bin/pip install --no-cache-dir --no-deps --no-index /wheel/*.whl
# HOME is one that any user id can write to.
ENV PATH=/opt/edgenode/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
WORKDIR /tmp
USER 1000:1000
CMD ["edgenode", "--help"]
