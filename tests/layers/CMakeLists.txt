foreach(folder core text envelopes pki keys transport services)
  file(GENERATE OUTPUT paths/${folder} CONTENT "$<TARGET_PROPERTY:vouch_${folder},INCLUDE_DIRECTORIES>")
endforeach()
add_test(NAME layers COMMAND ${VOUCH_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/test_layers.py paths)
