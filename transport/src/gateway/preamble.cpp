#include "transport/src/gateway/preamble.hpp"

#include "transport/src/http/status.hpp"

namespace vouch::detail {
namespace {

constexpr unsigned max_interim_answers = 8;

}  // namespace

const HttpHead* Preamble::take(ByteView& bytes) {
  held_ += text_of(bytes);
  const ByteView given = std::exchange(bytes, {});
  for (std::size_t taken = 1; taken > 0;) {
    taken = parser_.put(held_);
    held_.erase(0, taken);
    if (!parser_.has_head()) continue;
    const unsigned status = parser_.head().status;
    if (status / 100 != 1 || status == 101) {
      bytes = given.last(std::min(held_.size(), given.size()));
      return &parser_.head();
    }
    ++interim_answers_;
    if (interim_answers_ > max_interim_answers) {
      throw Error(Code::malformed, "the peer sends one interim HTTP answer after another");
    }
    parser_.reset();
  }
  return nullptr;
}

Error Preamble::refusal(const HttpHead& answer, std::string_view who, std::string_view advice) {
  if (answer.status >= 500) return error_of_status(answer, who, Code::unavailable, "");
  const bool is_plain = answer.status == 401 || answer.status == 407 || answer.status == 429;
  return error_of_status(answer, who, Code::bad_configuration,
                         is_plain ? "" : "; " + std::string(advice));
}

}  // namespace vouch::detail
