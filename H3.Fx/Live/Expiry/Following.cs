using System.Runtime.CompilerServices;
using System.Security.Claims;
using Microsoft.AspNetCore.Http.Features.Authentication;
using Microsoft.AspNetCore.Http.Timeouts;

namespace H3.Fx;

/// <summary>
/// Notes that the current request follows live data, however its body is made of that. Such a body has no end, so
/// Reauthorize must give it one, and a private one that nothing ends is worth a warning.
/// </summary>
internal static class Following
{
    private static readonly ConditionalWeakTable<object, object?> Warned = [];

    /// <summary>Gives what must be told, once, when it no longer follows.</summary>
    public static RequestAccess? Begin()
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

        access.Follow();
        return access;
    }

    private static bool IsPrivateWithoutTimeout(Exchange exchange) =>
        (exchange.IsPrivate || (UserOf(exchange) is { } user && Users.IsSignedIn(user)))
        && exchange.Route.Endpoint?.Route.Items.Any(item => item is RequestTimeoutAttribute or RequestTimeoutPolicy)
            is not true;

    // By the feature, since asking for the user makes an empty one, which every idle client would keep.
    private static ClaimsPrincipal? UserOf(Exchange exchange) =>
        exchange.Read(null, 0, static (http, _) => http.Features.Get<IHttpAuthenticationFeature>()?.User);
}
