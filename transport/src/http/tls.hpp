// One TLS connection, as a filter.
#pragma once

#include <string>

#include "transport/internal/tls/tls_source.hpp"
#include "transport/src/filter.hpp"

struct ssl_st;

namespace vouch::detail {

class TlsSession final : public Filter {
 public:
  /// A client gives the host that the server's certificate must name. A server gives none.
  TlsSession(const TlsContext& context, const std::string& host);

  void receive(ByteView bytes, Buffer& plain, Buffer& wire) override;
  void send(ByteView plain, Buffer& wire) override;
  void send_end(Buffer& wire) override;
  bool ready() const override;
  bool ended() const override;

 private:
  void take_output(Buffer& wire);
  [[noreturn]] void fail() const;

  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
};

}  // namespace vouch::detail
