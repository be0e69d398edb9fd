FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --bin nimble

FROM debian:bookworm-slim
# The exported manifests probe with curl, and name this user and /data. Debian drops old versions, so none is pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 nimble \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /data nimble \
    && install -d -o 10001 -g 10001 /data
COPY --from=build /src/target/release/nimble /usr/local/bin/
USER 10001:10001
WORKDIR /data
EXPOSE 8545 30303 30303/udp
ENTRYPOINT ["nimble"]
CMD ["--help"]
