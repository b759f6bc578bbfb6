# The compiler is asked, as in core/isa.h, since its target need not be the machine's processor.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" PURC_X86_64)
set(PURC_INSTRUCTION_SETS portable)
if(PURC_X86_64)
  list(APPEND PURC_INSTRUCTION_SETS avx2 avx512)
endif()

# Compiles `source` into `library` once for each instruction set; see core/begin_target.h.
function(purc_add_per_isa library source)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  get_filename_component(stem ${source} NAME_WE)
  foreach(isa IN LISTS PURC_INSTRUCTION_SETS)
    string(TOUPPER ${isa} upper)
    set(objects ${folder}_${stem}_${isa})
    add_library(${objects} OBJECT ${source})
    target_include_directories(${objects} PRIVATE ${PROJECT_SOURCE_DIR}/csrc)
    target_compile_definitions(${objects} PRIVATE PURC_ISA=${isa} PURC_ISA_${upper})
    target_compile_options(${objects} PRIVATE -ffp-contract=fast)
    target_sources(${library} PRIVATE $<TARGET_OBJECTS:${objects}>)
  endforeach()
endfunction()

add_library(purc_core STATIC core/chains.cpp core/graph.cpp core/isa.cpp core/parallel.cpp
                             core/places.cpp core/routes.cpp core/shortest_tree.cpp
                             core/thinning.cpp core/trip_table.cpp)
target_include_directories(purc_core PUBLIC .)
# As one unit, the library's own files share the work on the standard headers.
set_target_properties(purc_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
find_package(Threads REQUIRED)
target_link_libraries(purc_core PRIVATE Threads::Threads)

add_subdirectory(newton)
add_subdirectory(dual)

if(PURC_PYTHON)
  pybind11_add_module(_core NO_EXTRAS python/core_module.cpp python/loader_bindings.cpp)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)  # pybind11 is then compiled only once
  target_compile_options(_core PRIVATE ${PURC_BINDING_FLAGS})
  target_link_libraries(_core PRIVATE purc_core)
  install(TARGETS _core DESTINATION purc_ext)
endif()
