using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Makes the clients of long streams pass their guards again.</summary>
public static class ReauthorizeFeature
{
    private const double MaxJitter = 0.2;

    // How often a body that may be finite is looked at, once its time is up.
    private static readonly TimeSpan CheckInterval = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan DefaultGrace = TimeSpan.FromHours(1);

    extension(Middleware)
    {
        /// <summary>
        /// Ends each stream that can be resumed, and each socket, when its credential expires, and at the latest after
        /// an interval. The client then comes back through every guard. A body that may be finite has an hour more, and
        /// one of known length is left alone. It may stand before or after the guards.
        /// </summary>
        /// <param name="interval">The longest life of a stream. Jitter takes up to a fifth off.</param>
        public static Middleware Reauthorize(TimeSpan interval) => Middleware.Reauthorize(interval, DefaultGrace);

        /// <summary>The same, with your own bound on bodies that may be finite.</summary>
        /// <param name="interval">The longest life of a stream. Jitter takes up to a fifth off.</param>
        /// <param name="grace">
        /// How much longer a body of unknown length that cannot be resumed has to finish. Then it is broken off.
        /// </param>
        public static Middleware Reauthorize(TimeSpan interval, TimeSpan grace)
        {
            H3Options.RequireDuration(interval, nameof(interval));
            grace = grace == TimeSpan.Zero ? grace : H3Options.RequireDuration(grace, nameof(grace));
            return Middleware.MapResult((e, result) => MayLast(result) ? Limit(e, result, interval, grace) : result);
        }
    }

    // JSON may hold a lazy sequence.
    private static bool MayLast(Result result) => result
        is Result.EventStream or Result.Iterable or Result.Stream or Result.Json or Result.WebSocket or Result.Native;

    private static Result Limit(Event e, Result result, TimeSpan interval, TimeSpan grace)
    {
        var (now, isResumable) = (e.Time.GetUtcNow(), IsResumable(result, e.Exchange));
        var left = ExpiryOf(e) - now;

        // A token is accepted for some minutes after its time, in which its client would come back without a pause.
        if (isResumable && left <= TimeSpan.Zero)
        {
            var refusal = Result.Error(401, "The credential has expired.").InPlaceOf(result);
            return e.Headers[HeaderNames.Authorization] is null
                ? refusal
                : refusal.WithHeader(HeaderNames.WWWAuthenticate, "Bearer error=\"invalid_token\"");
        }

        var longest = interval == Timeout.InfiniteTimeSpan
            ? TimeSpan.MaxValue
            : interval * (1 - (MaxJitter * Random.Shared.NextDouble()));
        var (life, started, exchange) = (left < longest ? left.Value : longest, e.Time.GetTimestamp(), e.Exchange);
        return result.Until(async stop =>
        {
            var time = exchange.Host.Time;
            await WaitAsync(life, started, time, stop);
            while (!isResumable && !IsEndless(exchange, result)
                && (grace == Timeout.InfiniteTimeSpan || time.GetElapsedTime(started) - life < grace
                    || HasLength(exchange, result)))
            {
                await Task.Delay(CheckInterval, time, stop);
            }

            exchange.Access.IsRenewing = true;
        });
    }

    // In steps, since a timer takes no more than 49 days, and may fire a moment early.
    private static async Task WaitAsync(TimeSpan life, long started, TimeProvider time, CancellationToken stop)
    {
        while (time.GetElapsedTime(started) is var age && age < life)
        {
            var step = Math.Min(Math.Ceiling((life - age).TotalMilliseconds), TimeSpan.MillisecondsPerDay);
            await Task.Delay(TimeSpan.FromMilliseconds(step), time, stop);
        }
    }

    // No header has a say in this, or a client could stay for ever by leaving it out.
    private static bool IsResumable(Result result, Exchange exchange)
    {
        var traits = Bodies.Of(result)?.Traits ?? SourceTraits.None;
        return result is Result.WebSocket || (traits & (SourceTraits.Topic | SourceTraits.Run)) != 0
            || ((Pump.IsEventStreamType(result) || traits.HasFlag(SourceTraits.OfEvents))
                && !ShutdownRules.IsAnswer(traits, exchange));
    }

    /// <summary>Whether a body has turned out to follow a topic, or to be a native socket or event stream.</summary>
    private static bool IsEndless(Exchange exchange, Result result) =>
        exchange.Access.IsFollowing || (result is Result.Native && IsSocketOrEvents(exchange));

    private static bool HasLength(Exchange exchange, Result result) => result.Headers.ContentLength is not null
        || (result is Result.Stream { Source: var source } && source == exchange.Access.SizedSource)
        || exchange.Read(null, 0, static (http, _) => http.Response.HasStarted ? http.Response.ContentLength : null)
            is not null;

    private static bool IsSocketOrEvents(Exchange exchange)
    {
        var (method, status, type) = exchange.Read(null, 0, static (http, _) => http.Response.HasStarted
            ? (http.Request.Method, http.Response.StatusCode, http.Response.ContentType)
            : ("", 0, null));
        return status == StatusCodes.Status101SwitchingProtocols || HttpMethods.IsConnect(method)
            || (HttpMethods.IsGet(method) && MediaTypes.Essence(type) == MediaTypes.EventStream);
    }

    private static DateTimeOffset? ExpiryOf(Event e)
    {
        var access = e.Exchange.Access;
        access.ReportExpiry(e.Read(static http =>
            http.Features.Get<IAuthenticateResultFeature>()?.AuthenticateResult?.Properties?.ExpiresUtc));
        access.ReportExpiry(Users.ExpiryOf(e.User));
        return access.Expires;
    }
}
