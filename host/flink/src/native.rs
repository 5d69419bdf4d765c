//! The methods of Native.java. A panic in any of them becomes an exception.

#![expect(unsafe_code, reason = "Java holds pointers to sites and their buffers")]

use std::collections::BTreeMap;
use std::panic::{self, UnwindSafe};
use std::sync::OnceLock;

use jni::errors::{ErrorPolicy, ThrowRuntimeExAndDefault};
use jni::objects::{Global, JByteArray, JByteBuffer, JClass, JObjectArray, JString};
use jni::strings::JNIString;
use jni::sys::{jint, jlong};
use jni::{Env, EnvUnowned, JValue, NativeMethod, jni_sig, jni_str, native_method};

use crate::logs;
use crate::site::{Calls, Error, Request, Site};

type Result<T> = std::result::Result<T, Error>;

const _: NativeMethod = native_method! {
    java_type = "udfkit.jni.Anchor",
    static extern fn bind(methods: JClass),
};

const METHODS: &[NativeMethod] = &[
    native_method! {
        error_policy = Throw,
        static fn open(
            artifact: jbyte[],
            function: JString,
            overload: jint,
            sql_name: JString,
            limits: JString[],
            job_parameters: JString[],
        ) -> jlong,
    },
    native_method! { error_policy = Throw, static fn reserve(site: jlong, length: jint) -> JByteBuffer },
    native_method! { static raw fn call(site: jlong, length: jint) -> jint },
    native_method! { static raw fn resume(site: jlong) -> jint },
    native_method! { error_policy = Throw, static fn stop(site: jlong) },
    native_method! { error_policy = Throw, static fn close(site: jlong) },
];

/// Gives the class `Native` of one more class loader its methods.
fn bind(env: &mut Env<'_>, anchor: JClass<'_>, methods: JClass<'_>) -> Result<()> {
    // Our signal handlers stay, so this library must too, even if someone unregisters its anchor.
    static ANCHOR: OnceLock<Global<JClass<'static>>> = OnceLock::new();
    _ = ANCHOR.set(env.new_global_ref(anchor)?);
    logs::start();
    // SAFETY: `native_method!` derives each signature from its function, and all are static.
    Ok(unsafe { env.register_native_methods(&methods, METHODS) }?)
}

#[expect(clippy::too_many_arguments, reason = "it mirrors the Java method")]
fn open<'l>(
    env: &mut Env<'l>,
    class: JClass<'l>,
    artifact: JByteArray<'l>,
    function: JString<'l>,
    overload: jint,
    sql_name: JString<'l>,
    limits: JObjectArray<'l, JString<'l>>,
    job_parameters: JObjectArray<'l, JString<'l>>,
) -> Result<jlong> {
    let site = Site::open(Request {
        artifact: env.convert_byte_array(artifact)?,
        function: function.try_to_string(env)?,
        overload: overload as usize,
        sql_name: sql_name.try_to_string(env)?,
        limits: map_of(env, &limits)?,
        job_parameters: map_of(env, &job_parameters)?,
    });
    pass_on_logs(env, &class)?;
    Ok(Box::into_raw(Box::new(site?)) as jlong)
}

fn reserve<'l>(
    env: &mut Env<'l>,
    _: JClass<'l>,
    mut site: jlong,
    length: jint,
) -> Result<JByteBuffer<'l>> {
    let buffer = calls(&mut site).reserve(length as usize)?;
    // SAFETY: the buffer moves only when it grows, and then NativeBackend.java asks for a new view.
    Ok(unsafe { env.new_direct_byte_buffer(buffer.as_mut_ptr(), buffer.len()) }?)
}

fn call<'l>(env: EnvUnowned<'l>, class: JClass<'l>, mut site: jlong, length: jint) -> jint {
    answer(env, &class, move || calls(&mut site).call(length as usize))
}

fn resume<'l>(env: EnvUnowned<'l>, class: JClass<'l>, mut site: jlong) -> jint {
    answer(env, &class, move || calls(&mut site).resume())
}

/// Making an `Env` takes as long as a short function, so only logs, errors and panics get one.
#[inline]
fn answer(
    mut env: EnvUnowned<'_>,
    class: &JClass<'_>,
    enter: impl FnOnce() -> Result<usize> + UnwindSafe,
) -> jint {
    match panic::catch_unwind(enter) {
        Ok(Ok(length)) if !logs::are_held() => length as jint,
        outcome => env
            .with_env(|env| -> Result<jint> {
                let length = outcome.unwrap_or_else(|payload| panic::resume_unwind(payload));
                pass_on_logs(env, class)?;
                Ok(length? as jint)
            })
            .resolve::<Throw>(),
    }
}

fn stop(_: &mut Env<'_>, _: JClass<'_>, site: jlong) -> Result<()> {
    // SAFETY: NativeSite.java stops only a site that is open. This borrows none of what calls change.
    unsafe { &(*(site as *const Site)).environment }.stop();
    Ok(())
}

fn close(env: &mut Env<'_>, class: JClass<'_>, site: jlong) -> Result<()> {
    // SAFETY: this is the pointer that `open` gave, and NativeSite.java forgets it first.
    drop(unsafe { Box::from_raw(site as *mut Site) });
    pass_on_logs(env, &class)
}

fn calls(site: &mut jlong) -> &mut Calls {
    // SAFETY: NativeSite.java passes only what `open` gave it. CallSite.java holds its lock for
    // each call, and for closing.
    unsafe { &mut (*(*site as *mut Site)).calls }
}

/// Reads a map from an array of alternating keys and values.
fn map_of(
    env: &mut Env<'_>,
    texts: &JObjectArray<'_, JString<'_>>,
) -> Result<BTreeMap<String, String>> {
    let pairs = texts.len(env)? / 2;
    let text = |position| {
        env.with_local_frame(1, |env| texts.get_element(env, position)?.try_to_string(env))
    };
    (0..pairs).map(|pair| Ok((text(2 * pair)?, text(2 * pair + 1)?))).collect()
}

fn pass_on_logs(env: &mut Env<'_>, class: &JClass<'_>) -> Result<()> {
    logs::take().into_iter().try_for_each(|logs::Record { function, level, message }| {
        env.with_local_frame(2, |env| {
            let (function, message) = (env.new_string(function)?, env.new_string(message)?);
            let arguments = [(&function).into(), JValue::Int(level as jint), (&message).into()];
            let signature = jni_sig!((function: JString, level: jint, message: JString) -> void);
            env.call_static_method(class, jni_str!("log"), signature, &arguments)?;
            Ok(())
        })
    })
}

/// Throws with the error's message alone, in a class of the JDK, since ours move with each release.
struct Throw;

impl<T: Default> ErrorPolicy<T, Error> for Throw {
    type Captures<'l: 'm, 'm> = ();

    fn on_error<'l: 'm, 'm>(
        env: &mut Env<'l>,
        (): &mut (),
        error: Error,
    ) -> jni::errors::Result<T> {
        if !env.exception_check() {
            let message = JNIString::new(error.to_string());
            _ = env.throw_new(jni_str!("java/io/IOException"), message);
        }
        Ok(T::default())
    }

    fn on_panic<'l: 'm, 'm>(
        env: &mut Env<'l>,
        captures: &mut (),
        payload: Box<dyn std::any::Any + Send>,
    ) -> jni::errors::Result<T> {
        <ThrowRuntimeExAndDefault as ErrorPolicy<T, Error>>::on_panic(env, captures, payload)
    }
}
