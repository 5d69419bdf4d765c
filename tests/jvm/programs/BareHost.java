import static java.nio.charset.StandardCharsets.UTF_8;

import org.apache.flink.table.data.StringData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.UserDefinedFunction;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Constructor;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * A host that only opens a packaged function and calls its eval, with no planner. Each line of
 * input has words between tabs, and gets a line with the result or the error.
 *
 * <ul>
 *   <li>{@code CLASS ARGUMENT…}, with arguments like {@code int:1 long:1 text:a bytes:ff null:}
 *   <li>{@code CLASS limit KEY VALUE} gives the artifact's size limit after that setting
 * </ul>
 */
public final class BareHost {
    private static final Map<String, UserDefinedFunction> OPEN = new HashMap<>();

    private BareHost() {}

    public static void main(String[] arguments) throws Exception {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        PrintStream output = new PrintStream(System.out, true, UTF_8);
        for (String line = input.readLine(); line != null; line = input.readLine()) {
            String[] words = line.split("\t", -1);
            try {
                output.println(words[1].equals("limit") ? limit(words) : call(words));
            } catch (InvocationTargetException failure) {
                output.println(failure.getCause().getMessage().lines().findFirst().orElse(""));
            }
        }
    }

    private static Object call(String[] words) throws Exception {
        if (!OPEN.containsKey(words[0])) {
            Object function = Class.forName(words[0]).getConstructor().newInstance();
            OPEN.put(words[0], (UserDefinedFunction) function);
            OPEN.get(words[0]).open(new FunctionContext(null));
        }
        Object function = OPEN.get(words[0]);
        Object[] values = Arrays.stream(words).skip(1).map(BareHost::value).toArray();
        Method eval =
                Arrays.stream(function.getClass().getMethods())
                        .filter(method -> method.getName().equals("eval") && takes(method, values))
                        .findFirst()
                        .orElseThrow();
        return eval.invoke(function, values);
    }

    private static boolean takes(Method method, Object[] values) {
        Class<?>[] types = method.getParameterTypes();
        return types.length == values.length
                && !Arrays.asList(types).contains(Object.class)
                && IntStream.range(0, types.length)
                        .allMatch(p -> values[p] == null || types[p].isInstance(values[p]));
    }

    private static Object value(String word) {
        String text = word.substring(word.indexOf(':') + 1);
        switch (word.substring(0, word.indexOf(':'))) {
            case "int":
                return Integer.valueOf(text);
            case "long":
                return Long.valueOf(text);
            case "text":
                return StringData.fromString(text);
            case "bytes":
                return org.apache.flink.util.StringUtils.hexStringToByte(text);
            default:
                return null;
        }
    }

    private static Object limit(String[] words) throws ReflectiveOperationException {
        String adapters = Class.forName(words[0]).getSuperclass().getPackageName();
        Class<?> resource = Class.forName(adapters + ".Limits$Resource");
        Constructor<?> limits = resource.getEnclosingClass().getDeclaredConstructor(Map.class);
        Method describe = resource.getEnclosingClass().getDeclaredMethod("describe", resource);
        limits.setAccessible(true);
        describe.setAccessible(true);
        Object size =
                Arrays.stream(resource.getEnumConstants())
                        .filter(constant -> constant.toString().equals("ARTIFACT_SIZE"))
                        .findAny()
                        .orElseThrow();
        Object withSetting = limits.newInstance(Map.of(words[2], words[3]));
        return "it is over " + describe.invoke(withSetting, size);
    }
}
