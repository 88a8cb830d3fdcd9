// A CA's side of its invitations. Each is a record that anyone may read and a key that only those
// who can use the CA may, in a folder for the invited name. To change them, hold the CA's lock.
#pragma once

#include "cli/keytool/command.hpp"
#include "keys/internal/invitation.hpp"

namespace vouch::keytool {

struct InvitationRecord {
  enum class State : std::uint8_t { open, used, voided };

  std::string id;
  Principal name;
  WallTime expires;
  State state = State::open;
  Chain certificates;  ///< Once it is used: for signing, and for encryption.

  bool is_open_at(WallTime now) const { return state == State::open && now < expires; }
};

class Invitations {
 public:
  /// How long after it expires the CA can still say what became of one.
  static constexpr std::chrono::days memory{7};

  explicit Invitations(Path ca_folder) : ca_folder_(std::move(ca_folder)) {}

  /// The id may be any text. Nothing, or an empty key, if it names no invitation.
  std::optional<InvitationRecord> find(std::string_view id) const;
  Secret key_of(std::string_view id) const;
  /// Those that expire first come first.
  std::vector<InvitationRecord> open_ones() const;

  void add(const Invitation& invitation) const;
  /// In one step.
  void store(const InvitationRecord& record) const;
  /// Used ones too, so that they give their certificates no more. Returns how many were open.
  std::size_t void_all_of(std::string_view name) const;
  void forget_old_ones() const;

 private:
  /// Empty if the id is ill-formed.
  Path file_of(std::string_view id, const char* extension) const;
  Path like_for_key() const;
  std::vector<InvitationRecord> records_in(const Path& name_folder) const;

  Path ca_folder_;
};

}  // namespace vouch::keytool
