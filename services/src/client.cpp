#include "services/internal/client_core.hpp"
#include "services/src/hooks.hpp"
#include "services/src/stream/stream_client.hpp"
#include "transport/internal/tls/tls_source.hpp"

namespace vouch {
namespace detail {

ClientCore::ClientCore(const asio::any_io_executor& executor, std::shared_ptr<KeySource> keys,
                       ClientOptions given, Trace trace)
    : options(std::move(given)),
      stack(ClientStack::create(executor, {std::move(keys),
                                           options.message_size,
                                           options.context_per_call,
                                           client_tls(options.tls, trouble_logger(options.log)),
                                           trouble_logger(options.log),
                                           {},
                                           std::move(trace),
                                           Gateway(options.gateway)})),
      streams(StreamClient::create(stack, options.streams)) {
  if (options.message_size < 4096 || options.message_size > std::size_t{1} << 30) {
    throw Error(Code::bad_configuration, "the client's message_size must be from 4 KiB to 1 GiB");
  }
}

std::shared_ptr<const Binding> bind(const std::shared_ptr<ClientCore>& client,
                                    std::shared_ptr<const ServiceDescription> service,
                                    std::string_view address, const Principal& owner,
                                    std::optional<Envelope> envelope) {
  const std::vector<Address> addresses = parse_addresses(address, service->name);
  const bool http = addresses.front().is_http();
  if (!envelope) envelope = http ? client->options.http_envelope : Envelope::binary;
  if (http == (envelope == Envelope::binary)) {
    throw Error(
        Code::bad_configuration,
        "the " + std::string(to_string(*envelope)) + " envelope needs " +
            (http ? "a tcp: or unix: address, or a WebSocket" : "an http: or https: address"));
  }
  return std::make_shared<Binding>(
      Binding{client, client->stack->channel(addresses, owner, *envelope), std::move(service)});
}

}  // namespace detail

Client::Client(const boost::asio::any_io_executor& executor,
               std::shared_ptr<detail::KeySource> keys, ClientOptions options)
    : core_(std::make_shared<detail::ClientCore>(executor, std::move(keys), std::move(options))) {}

Client& Client::operator=(Client&& other) noexcept {
  Client taken = std::move(other);
  core_.swap(taken.core_);
  return *this;
}

Client::~Client() {
  if (core_) core_->stack->close();
}

}  // namespace vouch
