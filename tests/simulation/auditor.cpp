#include "tests/simulation/auditor.hpp"

#include <charconv>

namespace vouch::test {
namespace {

void demand(bool holds, std::uint64_t id, std::string_view otherwise) {
  if (!holds) throw std::logic_error("call " + std::to_string(id) + " " + std::string(otherwise));
}

std::uint64_t id_in(std::string_view payload) {
  std::uint64_t id = 0;
  payload.remove_prefix(std::min(payload.size(), payload.find('#') + 1));
  std::from_chars(payload.data(), payload.data() + payload.size(), id);
  return id;
}

std::size_t hash_of(ByteView bytes) { return std::hash<std::string_view>{}(text_of(bytes)); }

}  // namespace

void Auditor::count(std::string_view what) {
  const auto found = tally_.find(what);
  ++(found != tally_.end() ? found : tally_.emplace(what, 0).first)->second;
}

std::uint64_t Auditor::intend(Intent intent) {
  const std::uint64_t id = calls_.size();
  calls_.push_back({std::move(intent)});
  if (id % 4 == 0) calls_.back().options.metadata = {{"trace", words(id)}};
  return id;
}

std::string Auditor::words(std::uint64_t id) const {
  const bool secret = calls_.at(id).options.level == Level::auth_enc;
  return "#" + std::to_string(id) + " " + std::string(secret ? secret_word : "public");
}

std::string Auditor::payload(std::uint64_t id, std::string_view key) const {
  const std::string name(key);
  const std::string text = words(id) + std::string(id % 64 == 0 ? 1500 : 0, '.');
  if (calls_.at(id).envelope == Envelope::soap) return "<" + name + ">" + text + "</" + name + ">";
  return "{\"" + name + "\":\"" + text + "\"}";
}

std::uint64_t Auditor::dispatched(ServerCall& call, const Principal& owner) {
  check_correspondence();
  const std::uint64_t id = id_in(text_of(call.payload()));
  if (call.level() == Level::none) {
    return id < calls_.size() && calls_[id].options.level == Level::none ? id : 0;
  }
  demand(id != 0 && id < calls_.size(), id, "was never made");
  const Entry& made = calls_[id];
  demand(call.caller() == made.caller, id, "arrived as another caller's");
  demand(owner == made.owner && call.service() == made.service, id, "reached another service");
  demand(call.level() == made.options.level, id, "arrived at another level");
  demand(call.envelope() == made.envelope, id, "arrived in another envelope");
  demand(text_of(call.payload()) == request(id), id, "arrived altered");
  demand(made.caller == correspondence.opponent || call.metadata() == made.options.metadata, id,
         "arrived with other metadata");
  demand(!denied.contains({made.caller, owner}), id, "was let in from a caller who is denied");
  return id;
}

void Auditor::handler_started(std::uint64_t id, Level level) {
  if (level == Level::none) return;
  Entry& call = calls_.at(id);
  demand(!call.said_not_executed, id, "ran after its caller was told that it never would");
  demand(++call.runs == 1 || call.options.idempotent, id, "ran twice");
  if (call.caller == correspondence.opponent) count("insider: calls run under her own name");
}

void Auditor::ended(std::uint64_t id, const Result<std::string>& ending) {
  check_correspondence();
  Entry& call = calls_.at(id);
  demand(!std::exchange(call.ended, true), id, "ended twice");
  if (!ending && call.must_succeed) {
    demand(false, id, "failed after the faults had stopped: " + ending.error().message());
  }
  const Outcome outcome = ending ? Outcome::executed : ending.error().outcome();
  count("calls: " + std::string(ending ? "succeeded" : to_string(outcome)));
  if (call.options.level == Level::none) return;

  demand(!ending || ending.value() == result(id), id, "gave a result that is not its own");
  demand(outcome != Outcome::executed || call.runs > 0, id, "is said to have run, but did not");
  call.said_not_executed = outcome == Outcome::not_executed;
  demand(!call.said_not_executed || call.runs == 0, id, "is said not to have run, but did");
  demand(ending || !ending.error().authenticated() || ending.error().message() != "forged", id,
         "took a forged error for authentic");
}

void Auditor::overhear(ByteView frame, std::uint64_t session) {
  overhear_wire(frame);
  const Message message = parse_frame(frame);
  const auto note = [&](const RecordHeader& header, MessageType type, ByteView nonce,
                        ByteView record) {
    if (header.level != Level::auth_enc) return;
    std::string key(text_of(header.context));
    key.append(1, static_cast<char>(type)).append(text_of(nonce));
    const std::size_t sealed = hash_of(record);
    if (sealed_.emplace(std::move(key), sealed).first->second != sealed) {
      throw std::logic_error("one key and nonce sealed two messages");
    }
  };
  if (const auto* request = std::get_if<Request>(&message)) {
    // A replayed challenge gives another session the same id, but its own hello makes another key.
    const std::string nonce =
        std::to_string(request->header.seq) + " of " + std::to_string(session);
    note(request->header, MessageType::request, bytes_of(nonce), request->record);
  } else if (const auto* reply = std::get_if<Reply>(&message)) {
    note(reply->header, MessageType::reply, reply->record.first(Nonce().size()), reply->record);
  } else if (const auto* hello = std::get_if<Hello>(&message)) {
    count("hellos: " + std::string(hello->provider));
  } else if (const auto* refusal = std::get_if<Refusal>(&message)) {
    if (refusal->message.ends_with("no room for another context")) count("upset: a store was full");
  }
}

void Auditor::overhear_wire(ByteView bytes) {
  fingerprint_ = fingerprint_ * 31 + hash_of(bytes);
  if (text_of(bytes).find(secret_word) != std::string_view::npos) {
    throw std::logic_error("a secret is on the wire: " + printable(text_of(bytes)));
  }
}

void Auditor::check_correspondence() const {
  if (!correspondence.violations.empty()) throw std::logic_error(correspondence.violations[0]);
}

void Auditor::close_books() {
  check_correspondence();
  tally_["checked: ends matched with their begins"] += correspondence.matched;
  tally_["checked: key and nonce pairs"] += sealed_.size();
  for (std::uint64_t id = 1; id < calls_.size(); ++id) {
    demand(calls_[id].ended || calls_[id].caller == correspondence.opponent, id, "never ended");
  }
}

}  // namespace vouch::test
