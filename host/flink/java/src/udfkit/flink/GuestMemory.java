package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import udfkit.wasm.Instance;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Reaches into a translated guest's memory. Every address that the guest gives is checked. */
final class GuestMemory {
    private final Instance instance;
    private ByteBuffer view = ByteBuffer.allocate(0);

    GuestMemory(Instance instance) {
        this.instance = instance;
    }

    /** It holds until the guest runs again. */
    ByteBuffer view() {
        if (view.array() != instance.memory()) {
            view = ByteBuffer.wrap(instance.memory()).order(ByteOrder.LITTLE_ENDIAN);
        }
        return view;
    }

    /** Checks the place of some bytes, and gives their address. */
    int find(int address, int length) {
        if (address < 0 || length < 0 || (long) address + length > instance.memorySize()) {
            throw Fault.crash("it gave an address outside its memory");
        }
        return address;
    }

    /** A view whose position is at these bytes. */
    ByteBuffer at(int address, int length) {
        return view().position(find(address, length));
    }

    byte[] bytes(int address, int length) {
        return Decoder.bytes(view(), find(address, length), address + length);
    }

    String string(int address, int length) {
        String fault = Utf8.fault(instance.memory(), find(address, length), length);
        if (fault != null) {
            throw Fault.crash(fault);
        }
        return new String(instance.memory(), address, length, UTF_8);
    }
}
