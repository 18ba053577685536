using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// How a body ends at shutdown. Most clients take a clean end for the whole, so only those that are sure to come back
/// are given one early. What may be endless must not hold up the exit.
/// </summary>
internal static class ShutdownRules
{
    /// <summary>Whether it ends at once. Otherwise it has the host's timeout to finish.</summary>
    public static bool EndsAtOnce(bool isEventStream, SourceTraits traits, Exchange exchange) =>
        (isEventStream || traits.HasFlag(SourceTraits.OfEvents))
        && (traits.HasFlag(SourceTraits.Topic) || !IsAnswer(traits, exchange)
            || (traits.HasFlag(SourceTraits.Shared) && Reconnects(exchange)));

    /// <summary>Whether one that ends at once does so cleanly. Otherwise it is broken off.</summary>
    public static bool EndsCleanly(bool isEventStream, SourceTraits traits, Exchange exchange) =>
        isEventStream && (traits.HasFlag(SourceTraits.Topic)
            ? !(traits.HasFlag(SourceTraits.Mapped) && IsAnswer(traits, exchange))
            : Reconnects(exchange));

    public static bool IsAnswer(SourceTraits traits, Exchange exchange) =>
        traits.HasFlag(SourceTraits.Answer) || exchange.Method != HttpMethods.Get;

    /// <summary>Whether the client has said that it comes back after a clean end.</summary>
    public static bool Reconnects(Exchange exchange) => exchange.Method == HttpMethods.Get && exchange.TryRead(
        new Event(exchange),
        static e => MediaTypeHeaderValue.TryParseList([.. e.Headers.All(HeaderNames.Accept)], out var types)
            && types.Any(type =>
                type.MediaType.Equals(MediaTypes.EventStream, StringComparison.OrdinalIgnoreCase)
                    && type.Quality != 0));
}
