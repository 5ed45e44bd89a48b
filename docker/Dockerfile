# From the top of the tree: docker build -f docker/Dockerfile -t tierfs .
ARG BASE=docker.io/library/debian:12-slim

FROM $BASE AS build
RUN apt-get update && apt-get install -y --no-install-recommends make
WORKDIR /src
COPY scripts/deps.sh scripts/root.sh scripts/
RUN scripts/deps.sh build deb
COPY . .
RUN make deb

FROM $BASE
COPY --from=build /src/build/tierfs_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/tierfs_*.deb && \
    apt-get clean && rm -rf /tmp/tierfs_*.deb /var/lib/apt/lists/*
COPY docker/entrypoint.sh /usr/local/bin/tierfs-container
ENV TIERFS_VOLUME=/var/lib/tierfs/volume.ini TIERFS_MOUNT=/mnt/tierfs/data
VOLUME /var/lib/tierfs
EXPOSE 9788
HEALTHCHECK --start-period=2m CMD tierfs status "$TIERFS_MOUNT" >/dev/null || exit 1
ENTRYPOINT ["tierfs-container"]
