#include "keys/src/certificates/constraints.hpp"

#include <openssl/x509v3.h>

#include <algorithm>
#include <boost/url/parse.hpp>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

using NameConstraints = Owned<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free>;
using Subtrees = STACK_OF(GENERAL_SUBTREE);

NameConstraints name_constraints_of(const X509* authority) {
  return NameConstraints(static_cast<NAME_CONSTRAINTS*>(
      X509_get_ext_d2i(authority, NID_name_constraints, nullptr, nullptr)));
}

bool has_subtree_of(const Subtrees* subtrees, int kind) {
  for (int i = 0; i < sk_GENERAL_SUBTREE_num(subtrees); ++i) {
    if (sk_GENERAL_SUBTREE_value(subtrees, i)->base->type == kind) return true;
  }
  return false;
}

bool constrains_uris(const X509* authority) {
  const NameConstraints constraints = name_constraints_of(authority);
  return constraints && (has_subtree_of(constraints->permittedSubtrees, GEN_URI) ||
                         has_subtree_of(constraints->excludedSubtrees, GEN_URI));
}

std::vector<std::string> alternative_names(const Certificate& certificate, int kind) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> all(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> names;
  for (int i = 0; i < sk_GENERAL_NAME_num(all.get()); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(all.get(), i);
    if (name->type == kind) names.emplace_back(text_of(bytes_in(name->d.ia5)));
  }
  return names;
}

std::string canonical_host(std::string_view spelt) {
  std::string host(spelt.substr(0, spelt.find_last_not_of('.') + 1));
  for (char& c : host) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return host;
}

/// Empty unless it is a domain name, which RFC 5280 4.2.1.10 requires under a constraint.
std::string host_of_uri(const std::string& uri) {
  const auto url = boost::urls::parse_uri(uri);
  if (!url || url->host_type() != boost::urls::host_type::name) return {};
  const std::string host(url->encoded_host().data(), url->encoded_host().size());
  return host.find('%') == std::string::npos ? canonical_host(host) : std::string();
}

/// A CA's name constraints. OpenSSL 3.0 ends a URI's host at the first colon, wherever that is, and
/// knows nothing of user names. So URIs are matched here, and it matches all other names.
class SplitConstraints {
 public:
  explicit SplitConstraints(NameConstraints constraints) : others_(std::move(constraints)) {
    take_uris(others_->permittedSubtrees, permitted_);
    take_uris(others_->excludedSubtrees, excluded_);
  }

  std::string broken_by(const Certificate& certificate, bool is_leaf) const {
    int verdict = NAME_CONSTRAINTS_check(certificate.get(), others_.get());
    if (verdict == X509_V_OK && is_leaf && alternative_names(certificate, GEN_DNS).empty()) {
      verdict = NAME_CONSTRAINTS_check_CN(certificate.get(), others_.get());
    }
    if (has_range_) verdict = X509_V_ERR_SUBTREE_MINMAX;
    if (verdict != X509_V_OK) return X509_verify_cert_error_string(verdict);
    if (permitted_.empty() && excluded_.empty()) return {};
    for (const std::string& uri : alternative_names(certificate, GEN_URI)) {
      const std::string host = host_of_uri(uri);
      if (host.empty()) return "the URI " + quote(uri) + " has no domain name as its host";
      const auto holds_it = [&](const std::string& base) {
        return base.starts_with('.') ? host.ends_with(base) && host != base : host == base;
      };
      if (!permitted_.empty() && std::ranges::none_of(permitted_, holds_it)) {
        return "the host of " + quote(uri) + " is not permitted";
      }
      if (std::ranges::any_of(excluded_, holds_it)) {
        return "the host of " + quote(uri) + " is excluded";
      }
    }
    return {};
  }

 private:
  void take_uris(Subtrees* subtrees, std::vector<std::string>& bases) {
    for (int i = sk_GENERAL_SUBTREE_num(subtrees) - 1; i >= 0; --i) {
      if (sk_GENERAL_SUBTREE_value(subtrees, i)->base->type != GEN_URI) continue;
      const Owned<GENERAL_SUBTREE, GENERAL_SUBTREE_free> subtree(
          sk_GENERAL_SUBTREE_delete(subtrees, i));
      bases.push_back(canonical_host(text_of(bytes_in(subtree->base->d.ia5))));
      if (subtree->maximum != nullptr || ASN1_INTEGER_get(subtree->minimum) != 0) has_range_ = true;
    }
  }

  NameConstraints others_;
  std::vector<std::string> permitted_;
  std::vector<std::string> excluded_;
  bool has_range_ = false;  ///< Which RFC 5280 forbids.
};

/// RFC 5280 6.1.3 (b) and (c), for a path whose name constraints were deferred.
std::string broken_name_constraint(const Chain& path) {
  if (std::ranges::none_of(path, constrains_uris, &Certificate::get)) return {};
  for (std::size_t above = 1; above < path.size(); ++above) {
    NameConstraints given = name_constraints_of(path[above].get());
    if (!given) continue;
    const SplitConstraints constraints(std::move(given));
    for (std::size_t depth = 0; depth < above; ++depth) {
      const bool is_self_issued = (X509_get_extension_flags(path[depth].get()) & EXFLAG_SI) != 0;
      if (depth > 0 && is_self_issued) continue;
      const std::string why = constraints.broken_by(path[depth], depth == 0);
      if (!why.empty()) return "the name constraints of " + path[above].subject() + ": " + why;
    }
  }
  return {};
}

/// X.509 constrains each kind of name apart, so a CA that is confined to some DNS names could still
/// vouch for any URI or CN. Here it vouches only for the kinds that it has been permitted, and for
/// no other kind of name that is spelt like a URI.
bool permits_kind_of_name(const Certificate& authority, const Certificate::Name& name) {
  const NameConstraints constraints = name_constraints_of(authority.get());
  if (!constraints) return true;
  if (name.kind != GEN_URI && name.text.find(':') != std::string::npos) return false;
  return constraints->permittedSubtrees == nullptr ||
         has_subtree_of(constraints->permittedSubtrees, name.kind);
}

/// OpenSSL checks one purpose at a time, and takes anyExtendedKeyUsage for none. A principal needs
/// either of two, the same one all the way up.
std::string broken_usage_constraint(const Chain& path) {
  std::uint32_t common = XKU_SSL_CLIENT | XKU_SSL_SERVER;
  for (const Certificate& link : path) {
    // It has every bit set if the extension is absent.
    const std::uint32_t usage = X509_get_extended_key_usage(link.get());
    if ((usage & XKU_ANYEKU) == 0) common &= usage;
    if (common != 0) continue;
    return "the extended key usage of " + link.subject() +
           " leaves it neither clientAuth nor serverAuth";
  }
  return {};
}

}  // namespace

int defer_uri_constraints(int ok, X509_STORE_CTX* context) {
  const int error = X509_STORE_CTX_get_error(context);
  if (ok != 0 ||
      (error != X509_V_ERR_PERMITTED_VIOLATION && error != X509_V_ERR_EXCLUDED_VIOLATION &&
       error != X509_V_ERR_UNSUPPORTED_NAME_SYNTAX)) {
    return ok;
  }
  const STACK_OF(X509)* path = X509_STORE_CTX_get0_chain(context);
  for (int i = 0; i < sk_X509_num(path); ++i) {
    if (constrains_uris(sk_X509_value(path, i))) return 1;
  }
  return 0;
}

std::string broken_constraint(const Chain& path) {
  if (const std::string why = broken_name_constraint(path); !why.empty()) return "it breaks " + why;
  const Certificate::Name name = path.front().name();
  for (const Certificate& link : path) {
    if (permits_kind_of_name(link, name)) continue;
    return link.subject() + " may not vouch for the name " + quote(name.text);
  }
  return broken_usage_constraint(path);
}

}  // namespace vouch::detail
