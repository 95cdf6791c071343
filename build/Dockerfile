# build/image makes the same image without Docker. From the top of the repository:
#
#   docker build -f build/Dockerfile --build-arg VERSION=v1.2.3 -t coredns-trustchain .
ARG GO_IMAGE=golang:1.26

FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends ca-certificates libcap2-bin
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=dev
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/ ./build/coredns ./cmd/trustpath
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH build/notices ./build/coredns ./cmd/trustpath >THIRD_PARTY_NOTICES.txt
# Port 53 without root.
RUN setcap cap_net_bind_service=+ep /out/coredns

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /usr/share/doc/ca-certificates/copyright /licenses/ca-certificates.txt
COPY --from=build /src/THIRD_PARTY_NOTICES.txt /licenses/THIRD_PARTY_NOTICES.txt
COPY --from=build /out/coredns /coredns
COPY --from=build /out/trustpath /trustpath
# The stock image's user. Kubernetes can check runAsNonRoot only against a number.
USER 65532:65532
WORKDIR /
EXPOSE 53/tcp 53/udp
ENTRYPOINT ["/coredns"]
