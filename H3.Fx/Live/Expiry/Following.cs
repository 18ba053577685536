using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http.Timeouts;

namespace H3.Fx;

/// <summary>
/// Notes that the current request follows live data, however its body is made of that. Such a body has no end, so
/// Reauthorize must give it one, and a private one that nothing ends is worth a warning.
/// </summary>
internal static class Following
{
    private static readonly ConditionalWeakTable<object, object?> Warned = [];

    /// <summary>Gives what to call, once, when it no longer follows.</summary>
    public static Action? Begin()
    {
        // What a condition of Until reads is no part of the response.
        if (AmbientRequest.Current?.Root is not { IsDetached: false } exchange || Cutoff.Current is not null)
        {
            return null;
        }

        var (access, route) = (exchange.Access, exchange.Route.Endpoint?.Route);
        if (exchange.IsAnswered && access.Cutoff is null && exchange.TryRead(exchange, IsPrivateWithoutTimeout)
            && Warned.TryAdd(exchange.Route.Endpoint ?? (object)exchange.Host, null))
        {
            exchange.Host.Logger.StreamUnbounded(exchange.Method, route?.Pattern ?? exchange.Path);
        }

        Interlocked.Increment(ref access.Subscriptions);
        return () => Interlocked.Decrement(ref access.Subscriptions);
    }

    private static bool IsPrivateWithoutTimeout(Exchange exchange) =>
        (exchange.IsPrivate || new Event(exchange).User.Identities.Any(identity => identity.IsAuthenticated))
        && exchange.Route.Endpoint?.Route.Items.Any(item => item is RequestTimeoutAttribute or RequestTimeoutPolicy)
            is not true;
}
