#include "transport/src/redis/script.hpp"

#include "core/internal/crypto/hash.hpp"
#include "core/internal/store/context_store.hpp"
#include "core/internal/transcript.hpp"
#include "redis_script_text.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

std::string redis_script(const Limits& limits) {
  using namespace std::chrono_literals;
  std::string script = "local limits = {";
  const auto put = [&](const char* name, auto value) {
    script += std::string(name) + " = " + std::to_string(value) + ", ";
  };
  const auto put_time = [&](const char* name, std::chrono::milliseconds time) {
    put(name, time.count());
  };
  put("contexts", limits.contexts);
  put("contexts_per_principal", limits.contexts_per_principal);
  put("openings_per_context", 1 + ContextStore::tombstones_per_context);
  put("open_numbers", StoredContext::max_open_numbers);
  put("assured_numbers", StoredContext::assured_numbers);
  put("numbers", ContextStore::number_limit(limits.stored_reply_bytes, true));
  put("numbers_per_principal", ContextStore::number_limit(limits.stored_reply_bytes / 4, false));
  put("reply_bytes", limits.stored_reply_bytes);
  put_time("lifetime", limits.context_lifetime);
  put_time("idle", limits.idle_timeout);
  put_time("drain", ContextStore::drain_time);
  put_time("tight_retention", 10s);
  put_time("lease", claim_lease);
  put_time("challenge", challenge_lifetime);
  put_time("gate", challenge_lifetime);                            // how long one sealing key seals
  put_time("keep", limits.idle_timeout + 2 * challenge_lifetime);  // the root outlasts the rest
  return script + "}\n" + redis_script_text;
}

std::string redis_root_key(const Principal& owner) {
  const Digest hash = sha256(labelled("vouch/1 store", {bytes_of(owner.name())}));
  return "vouch:1:" + to_hex(ByteView(hash).first(12));
}

}  // namespace vouch::detail
