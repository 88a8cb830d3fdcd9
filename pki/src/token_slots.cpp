#include <cstdlib>
#include <filesystem>
#include <optional>

#include "pki/src/token_uri.hpp"
#include "vouch/core/error.hpp"

// Last, because it brings in Cryptoki's macros.
#include "pki/src/token_slots.hpp"

namespace vouch::detail {
namespace {

/// Takes over a string that p11-kit made, which may be null.
std::string taken_from_p11_kit(char* text) {
  const std::unique_ptr<char, decltype(&std::free)> owned(text, &std::free);
  return text != nullptr ? text : "";
}

/// Its name in p11-kit's configuration, or that of its library, with or without "lib".
bool is_module_named(CK_FUNCTION_LIST* module, const std::string& wanted) {
  const std::string file =
      std::filesystem::path(taken_from_p11_kit(p11_kit_module_get_filename(module))).filename();
  const std::string stem = file.substr(0, file.find(".so"));
  return wanted == taken_from_p11_kit(p11_kit_module_get_name(module)) || wanted == stem ||
         "lib" + wanted == stem;
}

std::vector<CK_SLOT_ID> slots_with_tokens(CK_FUNCTION_LIST* module) {
  CK_ULONG size = 0;
  if (module->C_GetSlotList(CK_TRUE, nullptr, &size) != CKR_OK) return {};
  std::vector<CK_SLOT_ID> slots(size);
  if (module->C_GetSlotList(CK_TRUE, slots.data(), &size) != CKR_OK) return {};
  slots.resize(size);
  return slots;
}

}  // namespace

void token_fails(const std::string& problem) { throw Error(Code::bad_configuration, problem); }

void check_token(CK_RV result, const char* action) {
  if (result == CKR_OK) return;
  token_fails(std::string("cannot ") + action + ": " + p11_kit_strerror(result));
}

TokenSlots::TokenSlots(const std::string& uri) : uri_(p11_kit_uri_new()) {
  const int result =
      p11_kit_uri_parse(checked_token_uri(uri).c_str(), P11_KIT_URI_FOR_ANY, uri_.get());
  if (result != P11_KIT_URI_OK) token_fails(p11_kit_uri_message(result));
  if (p11_kit_uri_any_unrecognized(uri_.get()) != 0) {
    token_fails("an attribute of the URI is longer than any token's can be");
  }
}

TokenSlots::~TokenSlots() {
  for (CK_FUNCTION_LIST* module : started_) p11_kit_module_finalize(module);
  if (named_ != nullptr) p11_kit_module_release(named_);
  if (registered_ != nullptr) p11_kit_modules_release(registered_);
}

void TokenSlots::start_modules() {
  if (named_ != nullptr || registered_ != nullptr) return;
  if (const char* path = p11_kit_uri_get_module_path(uri())) {
    named_ = p11_kit_module_load(path, 0);
    if (named_ == nullptr) token_fails("cannot load the module that the URI names");
    check_token(p11_kit_module_initialize(named_), "start the module");
    started_.push_back(named_);
    return;
  }
  registered_ = p11_kit_modules_load(nullptr, 0);
  for (auto** module = registered_; module != nullptr && *module != nullptr; ++module) {
    if (p11_kit_module_initialize(*module) == CKR_OK) started_.push_back(*module);
  }
}

bool TokenSlots::matches(CK_FUNCTION_LIST* module) const {
  const char* wanted = p11_kit_uri_get_module_name(uri());
  if (wanted != nullptr && !is_module_named(module, wanted)) return false;
  CK_INFO info{};
  return module->C_GetInfo(&info) == CKR_OK && p11_kit_uri_match_module_info(uri(), &info) != 0;
}

bool TokenSlots::matches(CK_FUNCTION_LIST* module, CK_SLOT_ID slot) const {
  constexpr auto any_slot = static_cast<CK_SLOT_ID>(-1);
  const CK_SLOT_ID wanted = p11_kit_uri_get_slot_id(uri());
  if (wanted != any_slot && wanted != slot) return false;
  CK_SLOT_INFO info{};
  return module->C_GetSlotInfo(slot, &info) == CKR_OK &&
         p11_kit_uri_match_slot_info(uri(), &info) != 0;
}

TokenSlot TokenSlots::find() {
  start_modules();
  std::optional<TokenSlot> found;
  for (CK_FUNCTION_LIST* module : started_) {
    if (!matches(module)) continue;
    for (const CK_SLOT_ID slot : slots_with_tokens(module)) {
      CK_TOKEN_INFO info{};
      if (!matches(module, slot) || module->C_GetTokenInfo(slot, &info) != CKR_OK) continue;
      if ((info.flags & CKF_TOKEN_INITIALIZED) == 0) continue;
      if (p11_kit_uri_match_token_info(uri(), &info) == 0) continue;
      // Trying the PIN on each in turn could lock the wrong ones.
      if (found) token_fails("several tokens match; name one with token= or serial=");
      found = {module, slot, info.flags,
               labelled("token", {info.manufacturerID, info.serialNumber, info.label})};
    }
  }
  if (!found) token_fails("no token matches; is it plugged in, and its module known?");
  return *found;
}

}  // namespace vouch::detail
