;; An artifact that offers direct calls, and does in them whatever a test puts in place of the words
;; in braces. Its component cannot be instantiated, so an answer shows that the module ran alone.
(component
  (core module
    (import "udfkit:udf/host@1.0.0" "log" (func $log (param i32 i32 i32)))
    (import "udfkit:udf/host@1.0.0" "now" (func $now (param i32)))
    (import "udfkit:udf/host@1.0.0" "random-bytes" (func $random (param i32 i32)))
    (memory (export "memory") 1)
    {more}
    ;; The list of a chunk at 0, that of the manifest at 8, and then the chunk, whose value is 7.
    (data (i32.const 0) "\10\00\00\00\11\00\00\00" "\00\20\00\00\00\80\00\00")
    (data (i32.const 16) "\01\00\00\00\01\00\00\00\00\07\00\00\00\00\00\00\00" "\ff")
    (data (i32.const 8192) "{manifest}")

    (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32) {realloc} (i32.const 4096))
    (func (export "udfkit_direct_1_reserve") (param i32) (result i32) {reserve} (i32.const 2048))
    (func (export "udfkit_direct_1_call") (param i32 i32) (result i32) {call} (i32.const 0))
    (func (export "udfkit:udf/functions@1.0.0#describe") (result i32) (i32.const 8))
    (func (export "udfkit:udf/functions@1.0.0#resume") (result i32) unreachable))

  (instance $nothing)
  (export "udfkit:udf/functions@1.0.0" (instance $nothing)))
