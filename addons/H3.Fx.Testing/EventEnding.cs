using System.Runtime.CompilerServices;

namespace H3.Fx.Testing;

/// <summary>Ends the events that <see cref="EventBuilder"/> makes.</summary>
public static class EventEnding
{
    private static readonly ConditionalWeakTable<Exchange, Lazy<Task>> Built = [];

    /// <summary>
    /// Ends the request as a server would: cancels <see cref="Event.Aborted"/>, waits for its sources to clean up, and
    /// disposes what it owns, last owned first. Ending it again does nothing.
    /// </summary>
    /// <exception cref="ArgumentException">The event is a server's.</exception>
    public static Task EndAsync(this Event e) => Built.TryGetValue(e.Exchange, out var ending)
        ? ending.Value
        : throw new ArgumentException(
            "Only an event from EventBuilder can be ended. A server ends its own.", nameof(e));

    internal static void Register(Exchange exchange) => Built.Add(exchange, new(exchange.DismissAsync));
}
