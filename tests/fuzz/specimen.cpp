#include "tests/fuzz/specimen.hpp"

namespace vouch::test {

std::optional<Bytes> respell_specimen(ByteView cbor) {
  Specimen value;
  try {
    detail::CborReader in(cbor);
    detail::Codec<Specimen>::read(in, value);
    in.expect_end();
  } catch (const detail::ValueError& error) {
    error.to_error("the value");
    return std::nullopt;
  }
  detail::Buffer written;
  detail::CborWriter out(written);
  detail::Codec<Specimen>::write(out, value);
  return written.to_bytes();
}

}  // namespace vouch::test
