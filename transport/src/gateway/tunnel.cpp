#include "transport/src/gateway/tunnel.hpp"

#include "transport/src/gateway/preamble.hpp"

namespace vouch::detail {
namespace {

class Tunnel final : public Filter {
 public:
  Tunnel(std::string request, std::string proxy)
      : request_(std::move(request)), proxy_(std::move(proxy)) {}

  void receive(ByteView bytes, Buffer& plain, Buffer& wire) override {
    wire.put(std::exchange(request_, {}));
    if (preamble_) {
      const HttpHead* const answer = preamble_->take(bytes);
      if (answer == nullptr) return;
      if (answer->status / 100 != 2) {
        throw Preamble::refusal(*answer, proxy_, "it must allow CONNECT to that host and port");
      }
      preamble_.reset();
    }
    plain.put(bytes);
  }

  void send(ByteView plain, Buffer& wire) override { wire.put(plain); }
  void send_end(Buffer& /*wire*/) override {}
  bool ready() const override { return !preamble_; }
  bool ended() const override { return false; }

 private:
  std::string request_;  // until it is sent
  const std::string proxy_;
  std::unique_ptr<Preamble> preamble_ = std::make_unique<Preamble>();
};

}  // namespace

std::unique_ptr<Filter> open_tunnel(const Address& proxy, const Address& server,
                                    std::string_view headers) {
  const std::string target = server.authority();
  return std::make_unique<Tunnel>(
      "CONNECT " + target + " HTTP/1.1\r\nHost: " + target + "\r\n" + std::string(headers) + "\r\n",
      "the proxy " + proxy.origin() + ", asked for " + target + ",");
}

}  // namespace vouch::detail
