// The paper's safety property: every `end` has a distinct, earlier `begin` with the same label.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "core/internal/context.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::test {

class Correspondence final : public detail::Observer {
 public:
  void observe(const Event& event) override {
    const bool request = event.kind == Kind::begin_request || event.kind == Kind::end_request;
    // An opponent asserts nothing, so nothing is promised of what it sends under its own name.
    if ((request ? event.caller : event.owner) == opponent) return;

    const auto type = request ? detail::MessageType::request : detail::MessageType::reply;
    const std::string label(text_of(detail::labelled(
        event.service, {bytes_of(event.caller.name()), bytes_of(event.owner.name()),
                        detail::associated_data(type, event.tag), event.payload})));
    if (event.kind == Kind::begin_request || event.kind == Kind::begin_reply) {
      ++begun_[label];
    } else if (const auto found = begun_.find(label); found != begun_.end()) {
      if (--found->second == 0) begun_.erase(found);
      ++matched;
    } else {
      violations.push_back(
          std::string(request ? "request " : "reply ") + std::to_string(event.tag.seq) +
          " between " + event.caller.name() + " and " + event.owner.name() +
          " ended without a begin of its own: " + detail::quote(text_of(event.payload)));
    }
  }

  Principal opponent;
  std::size_t matched = 0;
  std::vector<std::string> violations;

 private:
  std::unordered_map<std::string, std::size_t> begun_;
};

}  // namespace vouch::test
