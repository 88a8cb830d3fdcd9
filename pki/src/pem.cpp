#include "pki/internal/pem.hpp"

#include <openssl/pem.h>

#include <algorithm>

#include "pki/src/memory_bio.hpp"
#include "text/internal/files.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::string_view pem_dashes = "-----";
constexpr std::string_view pem_begin = "-----BEGIN ";
constexpr std::size_t pem_line_size = 64;

[[noreturn]] void refuse_block(std::string_view label, const char* problem) {
  take_openssl_reason();
  throw Error(Code::bad_configuration, "its PEM block " + quote(label) + " " + problem);
}

/// Rewrites the body with the headers of an old-style encrypted key first, and then even lines.
void put_tidy_body(MemoryBio& out, std::string_view label, std::string_view body) {
  bool after_header = false;
  std::size_t column = 0;
  for (std::string_view line : lines_of(body)) {
    line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
    if (line.find(':') != std::string_view::npos) {
      out.put(line);
      out.put("\n");
      after_header = true;
      continue;
    }
    for (const char& c : line) {
      if (c == ' ' || c == '\t') continue;
      // OpenSSL would stop at some stray characters, and return what came before them.
      if (std::isalnum(static_cast<unsigned char>(c)) == 0 && c != '+' && c != '/' && c != '=') {
        refuse_block(label, "is damaged: it holds a character that is not base64");
      }
      if (after_header) out.put("\n");
      after_header = false;
      out.put({&c, 1});
      ++column;
      if (column % pem_line_size == 0) out.put("\n");
    }
  }
  if (column % pem_line_size != 0) out.put("\n");
}

Secret decode_block(std::string_view label, const Secret& text) {
  char* name = nullptr;
  char* headers = nullptr;
  unsigned char* data = nullptr;
  long size = 0;
  if (PEM_read_bio_ex(MemoryBio(text.view()).get(), &name, &headers, &data, &size,
                      PEM_FLAG_SECURE) != 1) {
    refuse_block(label, "is damaged");
  }
  Secret content(ByteView(data, static_cast<std::size_t>(size)));
  OPENSSL_secure_free(name);
  OPENSSL_secure_free(headers);
  OPENSSL_secure_clear_free(data, content.size());
  return content;
}

}  // namespace

MemoryBio::MemoryBio(ByteView content) : bio_(must(BIO_new(BIO_s_secmem()), "make a buffer")) {
  BIO_set_mem_eof_return(get(), 0);
  put(text_of(content));
}

void MemoryBio::put(std::string_view text) {
  if (!text.empty()) must(BIO_write(get(), text.data(), static_cast<int>(text.size())), "buffer");
}

Secret MemoryBio::content() const {
  char* data = nullptr;
  const long size = BIO_get_mem_data(get(), &data);
  return Secret(bytes_of({data, static_cast<std::size_t>(size)}));
}

std::vector<PemBlock> find_pem_blocks(std::string_view text) {
  std::vector<PemBlock> blocks;
  for (std::size_t at = text.find(pem_begin); at != std::string_view::npos;
       at = text.find(pem_begin)) {
    text.remove_prefix(at + pem_begin.size());
    const std::string label(text.substr(0, std::min(text.find_first_of("-\r\n"), pem_line_size)));
    text.remove_prefix(label.size());
    const std::string last_line = "-----END " + label + "-----";
    const std::size_t end = text.find(last_line, pem_dashes.size());
    if (!text.starts_with(pem_dashes) || end == std::string_view::npos) {
      refuse_block(label, "is cut short");
    }
    MemoryBio tidy;
    tidy.put("-----BEGIN " + label + "-----\n");
    put_tidy_body(tidy, label, text.substr(pem_dashes.size(), end - pem_dashes.size()));
    tidy.put(last_line + "\n");
    blocks.push_back({label, tidy.content(), decode_block(label, tidy.content())});
    text.remove_prefix(end + last_line.size());
  }
  return blocks;
}

Secret to_pem(const char* label, ByteView content) {
  const MemoryBio out;
  must(PEM_write_bio(out.get(), label, "", content.data(), static_cast<long>(content.size())),
       "write PEM");
  return out.content();
}

std::string to_pem(const Chain& certificates) {
  std::string text;
  for (const Certificate& certificate : certificates) {
    text += text_of(to_pem(PEM_STRING_X509, certificate.der()).view());
  }
  return text;
}

std::string to_pem(const Crl& crl) {
  return std::string(text_of(to_pem(PEM_STRING_X509_CRL, crl.der()).view()));
}

Secret concatenate(ByteView first, ByteView second) {
  Secret both(first.size() + second.size());
  std::ranges::copy(second, std::ranges::copy(first, both.writable().begin()).out);
  return both;
}

}  // namespace vouch::detail
