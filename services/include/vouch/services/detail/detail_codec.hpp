// What Error::with() and Error::detail() do. Not public API.
#pragma once

#include "vouch/services/detail/containers.hpp"

namespace vouch::detail {

Error add_detail(const Error& error, Describer describe, Source value);
/// Reads the first detail that has the shape of the described type, if there is one.
void find_detail(const Error& error, Describer describe, Sink value);

template <class T>
struct DetailCodec {
  static_assert(!is_nullable<T>, "vouch: an error's detail cannot be an optional");

  static Error add(const Error& error, const T& value) {
    return add_detail(error, Codec<T>::describe, source_of(value));
  }

  static std::optional<T> find(const Error& error) {
    std::optional<T> found;
    const auto read = [](CborReader& in, void* to) {
      Slot<T> slot{};
      Codec<Slot<T>>::read(in, slot);
      static_cast<std::optional<T>*>(to)->emplace(std::move(filled(slot)));
    };
    find_detail(error, Codec<T>::describe, {&found, read});
    return found;
  }
};

}  // namespace vouch::detail
