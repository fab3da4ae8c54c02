import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.LongStream;

/** Monitors, parking, collection, and the faults that a JVM handles as signals. */
public final class Threads {
    private static final int WORKERS = 4;
    private static final ExecutorService POOL = Executors.newFixedThreadPool(WORKERS);
    private static long counter;

    private static long sumOverWorkers(Callable<Long> task) throws Exception {
        long sum = 0;
        for (Future<Long> result : POOL.invokeAll(Collections.nCopies(WORKERS, task))) {
            sum += result.get();
        }
        return sum;
    }

    private static long countUnderMonitor() {
        for (int i = 0; i < 200_000; i++) {
            synchronized (Threads.class) {
                counter++;
            }
        }
        return 0;
    }

    private static long makeGarbage() {
        long length = 0;
        List<String> live = new ArrayList<>();
        for (int i = 0; i < 1_500_000; i++) {
            live.add("item " + i);
            length += live.get(live.size() - 1).length();
            if (live.size() == 20_000) {
                live.clear();
            }
        }
        System.gc();
        return length;
    }

    private static long recurse(long depth) {
        return recurse(depth + 1) + 1;
    }

    private static long overflowStack() {
        try {
            return recurse(0);
        } catch (StackOverflowError expected) {
            return 1;
        }
    }

    /** Compiled code finds a rare null by faulting on it. */
    private static long dereferenceNulls() {
        long caught = 0;
        String[] words = new String[100_000];
        Arrays.fill(words, 1, words.length, "word");
        for (int i = 1; i < 3_000_000; i++) {
            try {
                words[i % words.length].length();
            } catch (NullPointerException expected) {
                caught++;
            }
        }
        return caught;
    }

    private static long sumThroughQueue() throws Exception {
        BlockingQueue<Integer> queue = new ArrayBlockingQueue<>(4);
        Future<Long> consumer = POOL.submit(() -> {
            long sum = 0;
            for (int i = 0; i < 10_000; i++) {
                sum += queue.take();
            }
            return sum;
        });
        for (int i = 0; i < 10_000; i++) {
            queue.put(i);
        }
        return consumer.get();
    }

    private static void interruptSleeper() throws InterruptedException {
        Thread sleeper = new Thread(() -> {
            try {
                Thread.sleep(Long.MAX_VALUE);
            } catch (InterruptedException expected) {
                System.out.println("sleeper: interrupted");
            }
        });
        sleeper.start();
        Thread.sleep(20);
        sleeper.interrupt();
        sleeper.join();
    }

    public static void main(String[] arguments) throws Exception {
        try {
            sumOverWorkers(Threads::countUnderMonitor);
            System.out.println("monitor: " + counter);
            System.out.println("garbage: " + sumOverWorkers(Threads::makeGarbage));
            System.out.println("overflows: " + sumOverWorkers(Threads::overflowStack));
            System.out.println("nulls: " + sumOverWorkers(Threads::dereferenceNulls));
            System.out.println("queue: " + sumThroughQueue());
            long residues = LongStream.range(0, 5_000_000).parallel().map(n -> n * n % 7).sum();
            System.out.println("stream: " + residues);
            interruptSleeper();
        } finally {
            POOL.shutdownNow();
        }
    }
}
