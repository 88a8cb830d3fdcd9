#include "services/src/server_core.hpp"
//
#include <boost/asio/append.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "envelopes/internal/wsdl.hpp"
#include "services/src/hooks.hpp"
#include "text/internal/quoting.hpp"
#include "transport/internal/tls/tls_source.hpp"

namespace vouch {
namespace detail {
namespace {

/// The service's URL, which begins as the owner wrote it.
std::string public_url(std::string_view stated, const std::string& service) {
  Address address = parse_address(stated);
  if (!address.is_http() || stated.find_first_of("?# ") != stated.npos) {
    throw Error(Code::bad_configuration,
                "the server's public_address must be an http: or https: URL with no query");
  }
  if (stated.ends_with('/')) stated.remove_suffix(1);
  address.prefix.clear();
  address.service = service;
  return std::string(stated) + address.path();
}

void check_gateway_options(const ServerOptions& options) {
  if (!options.public_address.empty()) public_url(options.public_address, {});
  const auto interval = options.websocket.ping_interval;
  if (interval <= interval.zero() || interval > std::chrono::days(366)) {
    throw Error(Code::bad_configuration, "websocket.ping_interval must be from 1 ms to a year");
  }
  for (const std::string& origin : options.websocket.origins) {
    const std::size_t host = origin.find("://");
    if (host != origin.npos && origin.find_first_of("/*", host + 3) == origin.npos) continue;
    throw Error(
        Code::bad_configuration,
        "the origin " + quote(origin) +
            " must be a scheme and a host, as in https://app.example.com, with no / or * after");
  }
}

ServerSettings stack_settings(const std::shared_ptr<ServiceTable>& table) {
  const ServerOptions& options = table->options;
  check_gateway_options(options);
  ServerSettings settings{.keys = table->keys,
                          .limits = options.limits,
                          .threads = options.threads,
                          .blocking_threads = options.blocking_threads,
                          .store = options.store,
                          .store_password = options.store_password,
                          .on_trouble = trouble_logger(options.log),
                          .each_second = [table] { table->reload_rules(); }};
  if (options.on_evidence) {
    settings.on_evidence = [hook = options.on_evidence](const Evidence& e) { notify(hook, e); };
  }
  return settings;
}

std::string metrics_text(const ServerUsage& usage, const ServiceTable& table) {
  std::string out;
  write_gauge(out, "vouch_connections", "Open connections.", usage.connections);
  write_gauge(out, "vouch_running_calls", "Handlers that are waiting.", usage.running_calls);
  write_gauge(out, "vouch_buffered_bytes",
              "Bytes of messages in buffers, queues and running calls.", usage.buffered_bytes);
  write_gauge(out, "vouch_streams", "Open streams.", usage.streams);
  write_gauge(out, "vouch_stream_bytes", "Bytes set aside for their windows.", usage.stream_bytes);
  if (table.counts_calls) table.write_metrics(out);
  return out;
}

std::optional<Page> wsdl_page(const ServiceTable& table, const PageRequest& request) {
  const Service* const service = table.find(request.name);
  if (service == nullptr || (request.query != "wsdl" && request.query != "WSDL")) return {};
  if (!service->may_describe(Level::none, {})) {
    return Page{403,
                "the description needs authentication; try `vouch describe --wsdl` with keys\n"};
  }
  const std::string& stated = table.options.public_address;
  const std::string url =
      stated.empty() ? std::string(request.url) : public_url(stated, service->name);
  return Page{200, write_wsdl(*service->description, url), "text/xml; charset=utf-8"};
}

}  // namespace

ServerCore::ServerCore(const asio::any_io_executor& executor, std::shared_ptr<KeySource> keys,
                       ServerOptions options)
    : table(std::make_shared<ServiceTable>(std::move(keys), std::move(options))),
      stack(ServerStack::create(executor, stack_settings(table), table)) {}

std::string ServerCore::listen(std::string_view address, Site site) {
  if (started) throw Error(Code::bad_configuration, "listen() must come before run()");
  site.tls = server_tls(table->options.tls, trouble_logger(table->options.log));
  site.websocket = table->options.websocket;
  return stack->listen(address, std::move(site)).to_string();
}

std::string ServerCore::metrics() const { return metrics_text(stack->meter()(), *table); }

}  // namespace detail

namespace asio = boost::asio;

Server::Server(const asio::any_io_executor& executor, std::shared_ptr<detail::KeySource> keys,
               ServerOptions options)
    : core_(std::make_shared<detail::ServerCore>(executor, std::move(keys), std::move(options))) {}

Server& Server::operator=(Server&& other) noexcept {
  Server taken = std::move(other);
  core_.swap(taken.core_);
  return *this;
}

Server::~Server() {
  if (core_) core_->stack->destroy();
}

detail::Service& Server::add(std::shared_ptr<const detail::ServiceDescription> description,
                             ServiceOptions options) {
  return core_->table->add(std::move(description), std::move(options));
}

std::string Server::listen(std::string_view address) {
  const auto pages = [table = core_->table](const detail::PageRequest& request) {
    return detail::wsdl_page(*table, request);
  };
  std::string bound = core_->listen(address, {pages});
  core_->listening = true;
  return bound;
}

std::string Server::listen_metrics(std::string_view address) {
  const auto pages = [meter = core_->stack->meter(), table = core_->table](
                         const detail::PageRequest& request) -> std::optional<detail::Page> {
    if (request.name != "metrics") return std::nullopt;
    return detail::Page{200, detail::metrics_text(meter(), *table),
                        "text/plain; version=0.0.4; charset=utf-8"};
  };
  std::string bound = core_->listen(address, {pages, false});
  core_->table->counts_calls = true;
  return bound;
}

Task<> Server::run() {
  if (core_->started) throw Error(Code::bad_configuration, "a server runs only once");
  if (!core_->listening) throw Error(Code::bad_configuration, "run() needs a listen() before it");
  core_->table->begin_running();
  core_->started = true;
  return asio::async_initiate<const asio::use_awaitable_t<>&, void(std::exception_ptr)>(
      [stack = core_->stack]<class Resume>(Resume resume) {
        if (auto slot = asio::get_associated_cancellation_slot(resume); slot.is_connected()) {
          slot.assign([weak = std::weak_ptr(stack)](asio::cancellation_type /*type*/) {
            if (const auto alive = weak.lock()) alive->shutdown({});
          });
        }
        stack->start(
            [kept = std::make_shared<Resume>(std::move(resume))](std::exception_ptr failure) {
              asio::post(asio::append(std::move(*kept), std::move(failure)));
            });
      },
      asio::use_awaitable);
}

void Server::shutdown(std::chrono::milliseconds grace) {
  core_->stack->shutdown(std::min<std::chrono::milliseconds>(grace, std::chrono::years(1)));
}

std::string Server::metrics() const { return core_->metrics(); }

}  // namespace vouch
