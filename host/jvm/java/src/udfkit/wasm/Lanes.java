package udfkit.wasm;

/**
 * The operators on integer lanes, on one half of a vector at a time.
 *
 * <p>The last parameter has the highest bit of each lane set, so one method serves every width. It
 * is a constant at each call, and the JIT folds all that follows from it.
 */
public final class Lanes {
    private Lanes() {}

    public static long bitselect(long a, long b, long mask) {
        return b ^ ((a ^ b) & mask);
    }

    /** Without their highest bits, no lane can carry into the next. */
    public static long add(long a, long b, long signs) {
        return ((a & ~signs) + (b & ~signs)) ^ ((a ^ b) & signs);
    }

    public static long sub(long a, long b, long signs) {
        return ((a | signs) - (b & ~signs)) ^ (~(a ^ b) & signs);
    }

    public static long neg(long x, long signs) {
        return sub(0, x, signs);
    }

    public static long abs(long x, long signs) {
        return bitselect(neg(x, signs), x, spread(x, signs));
    }

    public static long avgrU(long a, long b, long signs) {
        return (a | b) - ((a ^ b) >>> 1 & ~signs);
    }

    public static long eq(long a, long b, long signs) {
        return ~ne(a, b, signs);
    }

    public static long ne(long a, long b, long signs) {
        long difference = a ^ b;
        return spread(((difference & ~signs) + ~signs) | difference, signs);
    }

    /** A lane is less if subtracting borrows. */
    public static long ltU(long a, long b, long signs) {
        return spread((~a & b) | ~((a ^ b) | ((a | signs) - (b & ~signs))), signs);
    }

    public static long ltS(long a, long b, long signs) {
        return ltU(a ^ signs, b ^ signs, signs);
    }

    public static long gtU(long a, long b, long signs) {
        return ltU(b, a, signs);
    }

    public static long leU(long a, long b, long signs) {
        return ~ltU(b, a, signs);
    }

    public static long geU(long a, long b, long signs) {
        return ~ltU(a, b, signs);
    }

    public static long minU(long a, long b, long signs) {
        return bitselect(a, b, ltU(a, b, signs));
    }

    public static long maxU(long a, long b, long signs) {
        return bitselect(b, a, ltU(a, b, signs));
    }

    public static long gtS(long a, long b, long signs) {
        return ltS(b, a, signs);
    }

    public static long leS(long a, long b, long signs) {
        return ~ltS(b, a, signs);
    }

    public static long geS(long a, long b, long signs) {
        return ~ltS(a, b, signs);
    }

    public static long minS(long a, long b, long signs) {
        return bitselect(a, b, ltS(a, b, signs));
    }

    public static long maxS(long a, long b, long signs) {
        return bitselect(b, a, ltS(a, b, signs));
    }

    public static long addSatU(long a, long b, long signs) {
        return add(a, b, signs) | ltU(~a, b, signs);
    }

    public static long subSatU(long a, long b, long signs) {
        return sub(a, b, signs) & ~ltU(a, b, signs);
    }

    public static long addSatS(long a, long b, long signs) {
        long sum = add(a, b, signs);
        return saturate(sum, (sum ^ a) & (sum ^ b), signs);
    }

    public static long subSatS(long a, long b, long signs) {
        long difference = sub(a, b, signs);
        return saturate(difference, (a ^ b) & (a ^ difference), signs);
    }

    /** A lane that has overflowed has the wrong sign. */
    private static long saturate(long wrapped, long overflows, long signs) {
        return bitselect(spread(wrapped, signs) ^ signs, wrapped, spread(overflows, signs));
    }

    public static long shl(long x, int count, long signs) {
        int shift = count & (bits(signs) - 1);
        return x << shift & ~((ones(signs) << shift) - ones(signs));
    }

    public static long shrU(long x, int count, long signs) {
        int shift = count & (bits(signs) - 1);
        return (x & ~((ones(signs) << shift) - ones(signs))) >>> shift;
    }

    public static long shrS(long x, int count, long signs) {
        long negative = spread(x, signs);
        return shrU(x ^ negative, count, signs) ^ negative;
    }

    /** Only for bytes. */
    public static long popcnt(long x, long signs) {
        long pairs = x - (x >>> 1 & 0x5555555555555555L);
        long nibbles = (pairs & 0x3333333333333333L) + (pairs >>> 2 & 0x3333333333333333L);
        return (nibbles + (nibbles >>> 4)) & 0x0f0f0f0f0f0f0f0fL;
    }

    public static long mul(long a, long b, long signs) {
        long product = 0;
        for (int shift = 0; shift < Long.SIZE; shift += bits(signs)) {
            product |= ((a >> shift) * (b >> shift) & mask(signs)) << shift;
        }
        return product;
    }

    public static long q15Mul(long a, long b, long signs) {
        long product = 0;
        for (int shift = 0; shift < Long.SIZE; shift += Short.SIZE) {
            int lane = ((short) (a >> shift) * (short) (b >> shift) + 0x4000) >> 15;
            product |= (Math.min(lane, Short.MAX_VALUE) & mask(signs)) << shift;
        }
        return product;
    }

    /** Adds the two halves of each lane. */
    public static long addPairsU(long x, long signs) {
        int half = bits(signs) / 2;
        return shrU(shl(x, half, signs), half, signs) + shrU(x, half, signs);
    }

    public static long addPairsS(long x, long signs) {
        return add(lower(x, signs), upper(x, signs), signs);
    }

    public static long dot(long a, long b, long signs) {
        long lower = mul(lower(a, signs), lower(b, signs), signs);
        return add(lower, mul(upper(a, signs), upper(b, signs), signs), signs);
    }

    /** The lower half of each lane, with its sign. */
    private static long lower(long x, long signs) {
        return upper(shl(x, bits(signs) / 2, signs), signs);
    }

    private static long upper(long x, long signs) {
        return shrS(x, bits(signs) / 2, signs);
    }

    /** Widens the lanes in the low 32 bits. The signs are those of the result. */
    public static long extendU(long x, long signs) {
        long lanes = x & 0xffffffffL;
        if (bits(signs) <= 32) {
            lanes = (lanes | lanes << 16) & 0x0000ffff0000ffffL;
        }
        return bits(signs) == 16 ? (lanes | lanes << 8) & 0x00ff00ff00ff00ffL : lanes;
    }

    public static long extendS(long x, long signs) {
        return lower(extendU(x, signs), signs);
    }

    /** Narrows a whole vector to one half. The signs are those of the result. */
    public static long narrowS(long low, long high, long signs) {
        long max = mask(signs) >> 1;
        return narrow(low, ~max, max, signs) | narrow(high, ~max, max, signs) << 32;
    }

    public static long narrowU(long low, long high, long signs) {
        long max = mask(signs);
        return narrow(low, 0, max, signs) | narrow(high, 0, max, signs) << 32;
    }

    private static long narrow(long x, long min, long max, long signs) {
        int wide = 2 * bits(signs);
        long lanes = 0;
        for (int shift = 0; shift < Long.SIZE; shift += wide) {
            long lane = x >> shift << -wide >> -wide;
            lanes |= (Math.min(Math.max(lane, min), max) & mask(signs)) << shift / 2;
        }
        return lanes;
    }

    /** One half of the result, from one half of the indexes. An index above 15 gives 0. */
    public static long swizzle(long low, long high, long indexes) {
        long bytes = 0;
        for (int shift = 0; shift < Long.SIZE; shift += Byte.SIZE) {
            int index = (int) (indexes >>> shift);
            long half = bitselect(high, low, index << 28 >> 31);
            bytes |= (half >>> index * Byte.SIZE & 0xff) << shift;
        }
        return bytes & eq(indexes & 0xf0f0f0f0f0f0f0f0L, 0, 0x8080808080808080L);
    }

    /** Copies the highest bit of each lane to all its bits. */
    private static long spread(long x, long signs) {
        long set = x & signs;
        return (set << 1) - (set >>> Long.numberOfTrailingZeros(signs));
    }

    private static int bits(long signs) {
        return Long.numberOfTrailingZeros(signs) + 1;
    }

    /** The lowest bit of each lane. */
    private static long ones(long signs) {
        return signs >>> Long.numberOfTrailingZeros(signs);
    }

    /** The bits of the first lane. */
    private static long mask(long signs) {
        return signs ^ (signs - 1);
    }
}
