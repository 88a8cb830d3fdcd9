# As it stands it must compile. `./run packaging` has test_api.py put each mistake in.
add_library(api_mistakes OBJECT mistakes.cpp)
vouch_set_flags(api_mistakes)
target_compile_options(api_mistakes PRIVATE -O0)
target_link_libraries(api_mistakes PRIVATE vouch::vouch)
