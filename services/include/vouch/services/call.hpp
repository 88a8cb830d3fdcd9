// What a handler knows of its call. It is valid until the handler has finished, and is used by
// that handler alone.
//
// The handler of an Auth or AuthEnc method takes a Call&, and that of a None method a NoneCall&.
#pragma once

#include "vouch/services/detail/contract.hpp"

namespace vouch {

namespace detail {

class CallState;
class Invocation;
struct CallAccess;

enum class Reach { chosen_by_handler, named_by_reference };

std::shared_ptr<const Binding> bind_nested(const CallState& call,
                                           std::shared_ptr<const ServiceDescription> service,
                                           std::string_view address, const Principal& owner,
                                           Reach reach);

}  // namespace detail

class NoneCall {
 public:
  explicit NoneCall(detail::Invocation& invocation);
  NoneCall(const NoneCall&) = delete;
  NoneCall& operator=(const NoneCall&) = delete;

  /// The name that the request gives, which anyone can choose. It may be empty.
  const std::string& claimed_caller() const;

  template <class Unused = void>
  const Principal& caller() const {
    static_assert(detail::never_true<Unused>,
                  "vouch: a None method has no proven caller. Declare it Auth or AuthEnc, or use "
                  "claimed_caller()");
    return proven_caller();
  }

  /// The level that the request came at, which may be above the method's.
  Level level() const;
  const Metadata& metadata() const;
  /// Goes back with the result or the error, and is protected like it.
  Metadata& reply_metadata() const;
  /// Where the request came from, such as "10.0.0.5:41234". Behind a proxy that is the proxy. It
  /// proves nothing about the caller.
  std::string peer_address() const;

  /// When the caller stops waiting, or time_point::max().
  std::chrono::steady_clock::time_point deadline() const;

  /// Whether the caller has cancelled, the deadline has passed or the server must stop. A coroutine
  /// also gets Asio's terminal cancellation then. A blocking handler should ask now and then.
  bool cancelled() const;

  /// A proxy that calls as this server's principal, with this call's deadline and its W3C trace
  /// context. Connections and contexts are kept between calls. Not for blocking handlers.
  template <class Contract>
  Contract proxy(std::string_view address, const Principal& owner = {}) const {
    return nested<Contract>(address, owner, detail::Reach::chosen_by_handler);
  }

  /// The same, for a reference that a peer has sent. Throws Error{Code::permission_denied} unless
  /// ServerOptions::follow allows its owner at its address.
  template <class Contract>
  Contract follow(const ServiceRef<Contract>& reference) const {
    return nested<Contract>(reference.address, reference.owner, detail::Reach::named_by_reference);
  }

 protected:
  explicit NoneCall(detail::CallState& state) : state_(state) {}
  const Principal& proven_caller() const;

 private:
  friend struct detail::CallAccess;

  template <class Contract>
  Contract nested(std::string_view address, const Principal& owner, detail::Reach reach) const {
    detail::Target inherited;
    detail::inherit(detail::own_settings(inherited), *this);
    return detail::make_proxy<Contract>(
        detail::bind_nested(state_, detail::description_of<Contract>(), address, owner, reach),
        inherited.settings);
  }

  detail::CallState& state_;
};

class Call : public NoneCall {
 public:
  using NoneCall::NoneCall;

  /// The principal that made this call, for this service, and for no other time.
  const Principal& caller() const { return proven_caller(); }
};

}  // namespace vouch
