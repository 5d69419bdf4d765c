package udfkit.wasm;

import udfkit.wasm.Trap.Kind;

/** The operators on numbers that the JVM has no instruction for, most under their own names. */
public final class Numeric {
    private static final long UNSIGNED_INT = 0xffffffffL;

    private Numeric() {}

    public static int eq(int a, int b) {
        return a == b ? 1 : 0;
    }

    public static int ne(int a, int b) {
        return a != b ? 1 : 0;
    }

    public static int lt(int a, int b) {
        return a < b ? 1 : 0;
    }

    public static int ge(int a, int b) {
        return a >= b ? 1 : 0;
    }

    public static int gt(int a, int b) {
        return a > b ? 1 : 0;
    }

    public static int le(int a, int b) {
        return a <= b ? 1 : 0;
    }

    /** Negative if a is below b, unsigned. Its sign is the borrow of their difference. */
    public static long signIfBelow(long a, long b) {
        return (~a & b) | (~(a ^ b) & (a - b));
    }

    public static long signIfAbove(long a, long b) {
        return signIfBelow(b, a);
    }

    public static int select(int a, int b, int condition) {
        return condition != 0 ? a : b;
    }

    public static long select(long a, long b, int condition) {
        return condition != 0 ? a : b;
    }

    public static float select(float a, float b, int condition) {
        return condition != 0 ? a : b;
    }

    public static double select(double a, double b, int condition) {
        return condition != 0 ? a : b;
    }

    public static int toBits(float x) {
        return Float.floatToRawIntBits(x);
    }

    public static long toBits(double x) {
        return Double.doubleToRawLongBits(x);
    }

    public static float fromBits(int bits) {
        return Float.intBitsToFloat(bits);
    }

    public static double fromBits(long bits) {
        return Double.longBitsToDouble(bits);
    }

    public static int clz(int x) {
        return Integer.numberOfLeadingZeros(x);
    }

    public static long clz(long x) {
        return Long.numberOfLeadingZeros(x);
    }

    public static int ctz(int x) {
        return Integer.numberOfTrailingZeros(x);
    }

    public static long ctz(long x) {
        return Long.numberOfTrailingZeros(x);
    }

    public static int popcnt(int x) {
        return Integer.bitCount(x);
    }

    public static long popcnt(long x) {
        return Long.bitCount(x);
    }

    public static int rotl(int x, int count) {
        return (x << count) | (x >>> -count);
    }

    public static long rotl(long x, int count) {
        return (x << count) | (x >>> -count);
    }

    public static int rotr(int x, int count) {
        return (x >>> count) | (x << -count);
    }

    public static long rotr(long x, int count) {
        return (x >>> count) | (x << -count);
    }

    public static int divS(int a, int b) {
        if (b == -1 && a == Integer.MIN_VALUE) {
            throw new Trap(Kind.INTEGER_OVERFLOW);
        }
        return a / divisor(b);
    }

    public static long divS(long a, long b) {
        if (b == -1 && a == Long.MIN_VALUE) {
            throw new Trap(Kind.INTEGER_OVERFLOW);
        }
        return a / divisor(b);
    }

    public static int remS(int a, int b) {
        return a % divisor(b);
    }

    public static long remS(long a, long b) {
        return a % divisor(b);
    }

    public static int divU(int a, int b) {
        return (int) ((a & UNSIGNED_INT) / divisor(b & UNSIGNED_INT));
    }

    /** That of JDK 11 allocates, and compares in the way that C2 may miscompile. */
    public static long divU(long a, long b) {
        return (a | b) >= 0 ? a / divisor(b) : divideLarge(a, divisor(b));
    }

    private static long divideLarge(long a, long b) {
        // Halving the dividend makes it positive, and the quotient at most one too small.
        long quotient = b < 0 ? 0 : (a >>> 1) / b << 1;
        return signIfBelow(a - quotient * b, b) < 0 ? quotient : quotient + 1;
    }

    public static int remU(int a, int b) {
        return a - divU(a, b) * b;
    }

    public static long remU(long a, long b) {
        return a - divU(a, b) * b;
    }

    private static int divisor(int x) {
        if (x == 0) {
            throw new Trap(Kind.INTEGER_DIVISION_BY_ZERO);
        }
        return x;
    }

    private static long divisor(long x) {
        if (x == 0) {
            throw new Trap(Kind.INTEGER_DIVISION_BY_ZERO);
        }
        return x;
    }

    public static long abs(long x) {
        return Math.abs(x);
    }

    /** That of Math may leave the sign of a NaN. */
    public static float abs(float x) {
        return fromBits(toBits(x) & Integer.MAX_VALUE);
    }

    public static double abs(double x) {
        return fromBits(toBits(x) & Long.MAX_VALUE);
    }

    public static float copysign(float x, float sign) {
        return fromBits(toBits(x) & Integer.MAX_VALUE | toBits(sign) & Integer.MIN_VALUE);
    }

    public static double copysign(double x, double sign) {
        return fromBits(toBits(x) & Long.MAX_VALUE | toBits(sign) & Long.MIN_VALUE);
    }

    public static float ceil(float x) {
        return (float) ceil((double) x);
    }

    public static double ceil(double x) {
        return quiet(Math.ceil(x));
    }

    public static float floor(float x) {
        return (float) floor((double) x);
    }

    public static double floor(double x) {
        return quiet(Math.floor(x));
    }

    public static float trunc(float x) {
        return (float) trunc((double) x);
    }

    public static double trunc(double x) {
        return quiet(x < 0 ? Math.ceil(x) : Math.floor(x));
    }

    public static float nearest(float x) {
        return (float) nearest((double) x);
    }

    public static double nearest(double x) {
        return quiet(Math.rint(x));
    }

    public static float sqrt(float x) {
        return (float) Math.sqrt(x);
    }

    public static double sqrt(double x) {
        return Math.sqrt(x);
    }

    public static float min(float a, float b) {
        return quiet(Math.min(a, b));
    }

    public static double min(double a, double b) {
        return quiet(Math.min(a, b));
    }

    public static float max(float a, float b) {
        return quiet(Math.max(a, b));
    }

    public static double max(double a, double b) {
        return quiet(Math.max(a, b));
    }

    public static float pMin(float a, float b) {
        return b < a ? b : a;
    }

    public static double pMin(double a, double b) {
        return b < a ? b : a;
    }

    public static float pMax(float a, float b) {
        return a < b ? b : a;
    }

    public static double pMax(double a, double b) {
        return a < b ? b : a;
    }

    /** Math may pass on a signalling NaN, which no arithmetic of WebAssembly gives. */
    private static float quiet(float x) {
        return x == x ? x : x + x;
    }

    private static double quiet(double x) {
        return x == x ? x : x + x;
    }

    public static int toInt(double x) {
        return (int) checked(x, x > -0x1p31 - 1 && x < 0x1p31);
    }

    public static int toUnsignedInt(double x) {
        return (int) (long) checked(x, x > -1 && x < 0x1p32);
    }

    public static long toLong(double x) {
        return (long) checked(x, x >= -0x1p63 && x < 0x1p63);
    }

    public static long toUnsignedLong(double x) {
        return clampUnsignedLong(checked(x, x > -1 && x < 0x1p64));
    }

    private static double checked(double x, boolean fits) {
        if (!fits) {
            throw new Trap(x == x ? Kind.INTEGER_OVERFLOW : Kind.BAD_CONVERSION_TO_INTEGER);
        }
        return x;
    }

    public static int clampUnsignedInt(double x) {
        return (int) Math.min(Math.max((long) x, 0), UNSIGNED_INT);
    }

    public static long clampUnsignedLong(double x) {
        return x >= 0x1p63 ? (long) (x - 0x1p63) | Long.MIN_VALUE : Math.max((long) x, 0);
    }

    /** Halving keeps the lowest bit, so that the result is rounded as the whole would be. */
    public static float unsignedToFloat(long x) {
        return x >= 0 ? x : (x >>> 1 | x & 1) * 2f;
    }

    public static double unsignedToDouble(long x) {
        return x >= 0 ? x : (x >>> 1 | x & 1) * 2d;
    }
}
