// No command takes away the access that a file had, and a new file is as readable as its like.
#include <sys/xattr.h>
#include <unistd.h>

#include "tests/keys/workshop.hpp"

namespace vouch::test {

struct SharedFolders : Workshop {
  void secretively(const std::string& arguments) const {
    shell("umask 077 && '" VOUCH_BIN_DIR "/vouch-keytool' " + arguments);
  }
  /// Changes every kind of file that there is, and adds every kind that there is not.
  void work() const {
    for (const char* arguments :
         {"revoke Alice --ca ca", "trust bob --ca ca", "renew bob --ca ca --new-keys",
          "share alice bob", "cluster-key bob", "request bob --new-keys --out csr", "init-ca other",
          "trust bob --ca other"}) {
      secretively(arguments);
    }
  }
  /// Each different answer to find's `format`.
  std::string found(const std::string& what, const std::string& format) const {
    shell("find " + what + " -printf '" + format + "\\n' | sort -u | xargs");
    return output();
  }
  std::string acl_of(const std::filesystem::path& file) const {
    std::string acl(256, '\0');
    const ssize_t size = ::getxattr(file.c_str(), acl_name, acl.data(), acl.size());
    return acl.substr(0, static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
  }

  static constexpr const char* acl_name = "system.posix_acl_access";
};

inline boost::test_tools::assertion_result runs_as_root(boost::unit_test::test_unit_id /*test*/) {
  return ::geteuid() == 0;
}

BOOST_FIXTURE_TEST_SUITE(file_access, SharedFolders)

BOOST_AUTO_TEST_CASE(files_keep_their_modes_and_new_ones_get_those_of_their_like) {
  shell("chmod -R u=rwX,g=rX,o= bob ca && chmod 644 bob/vouch.json bob/*.crt bob/trust/*");
  work();
  BOOST_TEST(found("bob ca -type d", "%m") == "750\n");
  BOOST_TEST(found("bob -name '*.key'", "%m") == "640\n");
  BOOST_TEST(found("bob -type f ! -name '*.key'", "%m") == "644\n");
  BOOST_TEST(found("ca -type f", "%m") == "640\n");
  BOOST_TEST(found("alice other -name '*.key'", "%m") == "600\n");
  secretively("issue Carol --ca ca --out bob --force");
  BOOST_TEST(found("bob/*.key", "%m") == "640\n");
  BOOST_TEST(found("bob/vouch.json bob/trust/*", "%m") == "644\n");
}

BOOST_AUTO_TEST_CASE(a_secret_is_never_as_public_as_a_key_under_a_passphrase) {
  write("phrase", "correct horse\n");
  keytool("issue Carol --ca ca --out carol --passphrase-file phrase");
  shell("chmod -R a+rX carol");
  keytool("share carol bob");
  BOOST_TEST(found("carol/shared -type f", "%m") == "600\n");
}

BOOST_AUTO_TEST_CASE(access_control_lists_are_kept_and_passed_on) {
  // In the kernel's form: user::rw-, user:12345:r--, group::---, mask::r--, other::---.
  const Bytes bytes = from_hex(
      "02000000"
      "01000600ffffffff"
      "0200040039300000"
      "04000000ffffffff"
      "10000400ffffffff"
      "20000000ffffffff");
  for (const char* file : {"bob/vouch.json", "bob/signing.key", "bob/encryption.key"}) {
    if (::setxattr(path(file).c_str(), acl_name, bytes.data(), bytes.size(), 0) == 0) continue;
    BOOST_TEST(errno == EOPNOTSUPP);
    BOOST_WARN_MESSAGE(false, "this file system has no ACLs");
    return;
  }
  work();
  const auto shared = std::filesystem::directory_iterator(path("bob/shared"))->path();
  for (const auto& file : {path("bob/vouch.json"), path("bob/signing.key"), shared}) {
    BOOST_TEST((acl_of(file) == text_of(bytes)), file);
  }
}

BOOST_AUTO_TEST_CASE(files_keep_their_group_or_are_not_replaced,
                     *boost::unit_test::precondition(runs_as_root)) {
  shell("chgrp -R 23456 bob && chmod -R u=rwX,g=rwX,o= bob && chmod 755 .");
  work();
  BOOST_TEST(found("bob", "%U:%G") == "0:23456\n");

  shell("cp '" VOUCH_BIN_DIR "/vouch-keytool' .");  // The other user may not reach the build.
  const std::string as_operator =
      "umask 077 && setpriv --reuid=12345 --regid=12345 --groups=23456 ./vouch-keytool ";
  shell(as_operator + "policy bob Eve --deny");
  BOOST_TEST(found("bob/vouch.json", "%m %G") == "660 23456\n");
  shell("chown 34567 bob/vouch.json");
  BOOST_TEST(!try_shell(as_operator + "policy bob Mallory --deny"));
  BOOST_TEST(contains(output(), "must stay readable by user 34567"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
