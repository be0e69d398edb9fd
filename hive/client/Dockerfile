# hive builds with this folder as the context, so a checkout of NimbleChain must lie inside it.
FROM rust:1.95-bookworm AS build
ARG local_path=nimblechain
WORKDIR /src
COPY $local_path .
RUN cargo build --release --locked --bin nimble

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends curl jq \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/target/release/nimble /usr/local/bin/
COPY nimble.sh mapper.jq /
COPY enode.sh /hive-bin/
RUN nimble --version > /version.txt

# Simulators run in other containers.
ENV NIMBLE_ADDR=0.0.0.0
EXPOSE 8545 8546 30303 30303/udp
ENTRYPOINT ["/nimble.sh"]
