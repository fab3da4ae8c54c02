// A seat is checked and booked in two synchronized methods. The argument `fixed` selects the repair.
public class JavaScopes {
    private int seats = 1;

    private synchronized boolean hasRoom() {
        return seats > 0;
    }

    private synchronized void takeSeat() {
        seats--;
    }

    private void book() {
        if (hasRoom())
            takeSeat();
    }

    private synchronized void bookAtomically() {
        book();
    }

    public static void main(String[] arguments) throws InterruptedException {
        JavaScopes flight = new JavaScopes();
        Runnable customer = arguments.length > 0 ? flight::bookAtomically : flight::book;
        Thread first = new Thread(customer), second = new Thread(customer);
        first.start();
        second.start();
        first.join();
        second.join();
        if (flight.seats != 0)
            throw new AssertionError("the last seat was sold twice");
    }
}
