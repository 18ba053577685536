using System.Diagnostics;
using System.Runtime.ExceptionServices;
using Microsoft.AspNetCore.Diagnostics;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Interpreter;

/// <summary>The life of one request: ask the handler, perform its result, report the outcome, clean up.</summary>
/// <param name="app">The app, composed. It never throws.</param>
/// <param name="host">What it has from its host.</param>
/// <param name="next">The rest of an ASP.NET Core pipeline, which gets what the app declines.</param>
internal sealed class RequestRunner(
    Func<Exchange, ValueTask<Result>> app, HostContext host, RequestDelegate? next = null)
{
    public async Task RunAsync(HttpContext http)
    {
        var exchange = new Exchange(http, host);
        if (host.Accessor is not null)
        {
            AmbientFeatures.AddTo(http, exchange);
        }

        var value = await app(exchange);
        var result = value.Delivery is null && !exchange.HasObserversOrFailures
            ? Delivery.Without(value)
            : await DeliverAsync(value, exchange);
        exchange.Answer();
        var hasCalls = exchange.HasHadCalls;
        if (hasCalls)
        {
            CapturedCallSender.SetAsideLateCalls(http, exchange, result);
        }

        if (next is not null && IsForTheHost(result, exchange, http))
        {
            await DeclineAsync(http, exchange);
            return;
        }

        if (host.IsMounted && http.Response.StatusCode >= 400)
        {
            result = AsErrorPage(result, http);
        }

        Exception? cut = null;
        try
        {
            var outcome = await (hasCalls
                ? CapturedCallSender.SendAsync(http, exchange, result, value)
                : new Responder(http, exchange).RespondAsync(result));
            if (ResponseEnding.IsNeeded(outcome, exchange))
            {
                (outcome, cut) = await ResponseEnding.RunAsync(http, exchange, outcome);
            }

            LetServerDrainBody(http, exchange);
            NameRoute(http, exchange);
            var thrown = outcome.IsUnhandled ? cut : cut?.InnerException;
            outcome = Settled(outcome);
            Record(exchange, outcome);
            if (exchange.HasObserversOrFailures)
            {
                NameFailure(http, exchange, outcome, thrown);
                await TellAsync(exchange, outcome, thrown);
            }
        }
        finally
        {
            await exchange.EndAsync();
            CompleteCallsLast(http, exchange);
        }

        if (cut is not null)
        {
            await (host.IsMounted ? ResponseEnding.AwaitCloseAsync(http, exchange) : Task.CompletedTask);
            ExceptionDispatchInfo.Throw(cut);
        }
    }

    /// <summary>Gives ASP.NET Core code the body again, if it has been read into memory.</summary>
    public static async ValueTask RewindBodyAsync(HttpContext http, Task<ReadOnlyMemory<byte>>? buffered)
    {
        if (buffered is not null)
        {
            http.Request.Body = new MemoryStream((await buffered).ToArray(), writable: false);
        }
    }

    private static async ValueTask<Result> DeliverAsync(Result value, Exchange exchange)
    {
        var result = await Delivery.PerformAsync(value, new(exchange));
        foreach (var observer in exchange.Route.Observers.Where(observer => observer.AwaitsDelivery))
        {
            var told = result;
            result = await Boundary.Call(_ => observer.TellAsync(told), observer.Event);
        }

        return result;
    }

    // The host runs its pipeline again for the page of an error, whose status must not become a success.
    private static Result AsErrorPage(Result result, HttpContext http) => result.Status == StatusCodes.Status200OK
        && (http.Features.Get<IStatusCodeReExecuteFeature>() ?? (object?)http.Features.Get<IExceptionHandlerFeature>())
            is not null
            ? result.WithStatus(http.Response.StatusCode)
            : result;

    private static void CompleteCallsLast(HttpContext http, Exchange exchange)
    {
        if (exchange.HasCalls)
        {
            CapturedCallSender.CompleteCallsLast(http, exchange);
        }
    }

    private async Task DeclineAsync(HttpContext http, Exchange exchange)
    {
        await RewindBodyAsync(http, exchange.Parsed.Buffered);
        await exchange.DeclineAsync();
        CapturedCallSender.FinishAuthenticationAtStart(http, exchange);
        CompleteCallsLast(http, exchange);
        if (exchange.Context is { } untouched)
        {
            ExecutionContext.Restore(untouched);
        }

        await (exchange.IsPrivate ? PrivateBody.RunAsync(http, next!) : next!(http));
    }

    // The router's own 405 must not hide a method that the host still serves on the same path.
    private static bool IsForTheHost(Result result, Exchange exchange, HttpContext http) =>
        result is Result.Pass
            || (exchange.Route.Endpoint is null && (exchange.IsPathMalformed || http.GetEndpoint() is RouteEndpoint));

    // Kestrel reads past an unread body for five seconds, so that a client that is still sending gets the answer. But
    // over its own size limit it would reset the connection instead.
    private static void LetServerDrainBody(HttpContext http, Exchange exchange)
    {
        if (exchange.WasReset)
        {
            // Kestrel may not have heard yet, and would log an error as it failed to read on.
            http.Abort();
        }
        else if (exchange.Method != HttpMethods.Get)
        {
            Upload.LiftServerLimit(http);
        }
    }

    /// <summary>
    /// Puts the route's pattern on ASP.NET Core's own request metrics and activity, if anything listens.
    /// </summary>
    private void NameRoute(HttpContext http, Exchange exchange)
    {
        if (exchange.Route.Endpoint?.Route.Pattern is not { } pattern)
        {
            return;
        }

        // The host would otherwise add the route of an endpoint that it matched but never ran.
        if (next is not null)
        {
            http.SetEndpoint(null);
        }

        (http.Features[typeof(IHttpMetricsTagsFeature)] as IHttpMetricsTagsFeature)?.Tags.Add(
            new("http.route", pattern));
        if (Activity.Current is not null
            && http.Features.Get<IHttpActivityFeature>()?.Activity is { IsAllDataRequested: true } activity)
        {
            activity.SetTag("http.route", pattern).DisplayName = $"{exchange.Method} {pattern}";
        }
    }

    /// <summary>Marks them as the host does for an exception, where that will not see it.</summary>
    private static void NameFailure(HttpContext http, Exchange exchange, Outcome outcome, Exception? thrown)
    {
        if (thrown is null && outcome.Status >= 500 && exchange.Failures.Last?.GetType().FullName is { } type)
        {
            var tags = http.Features.Get<IHttpMetricsTagsFeature>()?.Tags;
            if (tags?.All(tag => tag.Key != "error.type") is true)
            {
                tags.Add(new("error.type", type));
            }

            http.Features.Get<IHttpActivityFeature>()?.Activity
                .SetTag("error.type", type).SetStatus(ActivityStatusCode.Error);
        }
    }

    // When the host's shutdown timeout passes it aborts connections, which looks like the client's leaving.
    private Outcome Settled(Outcome outcome) => new(
        outcome.Kind == OutcomeKind.ClientGone && host.Stopping.IsCancellationRequested
            ? OutcomeKind.Stopped
            : outcome.Kind,
        outcome.Status,
        outcome is { IsUnhandled: true, Kind: OutcomeKind.Completed } ? null : outcome.Exception);

    private void Record(Exchange exchange, Outcome outcome)
    {
        var isNotable = outcome.Kind is OutcomeKind.SourceFailed or OutcomeKind.TimedOut;
        host.Logger.Ended(
            isNotable ? LogLevel.Information : LogLevel.Debug,
            exchange.Method,
            exchange.Path,
            outcome.Kind,
            outcome.Status);
        host.Metrics.Ended(outcome.Kind);
    }

    private async ValueTask TellAsync(Exchange exchange, Outcome outcome, Exception? loggedByServer)
    {
        foreach (var failure in exchange.Failures.Take())
        {
            if (failure != loggedByServer)
            {
                exchange.Failures.Log(failure);
            }

            await TellAsync(exchange, static hooks => hooks.Error, failure);
        }

        await TellAsync(exchange, static hooks => hooks.Outcome, outcome);
    }

    private async ValueTask TellAsync<T>(
        Exchange exchange, Func<Hooks, IEnumerable<Func<Event, T, ValueTask>>> select, T news)
    {
        foreach (var (hooks, e) in exchange.Route.Observers)
        {
            foreach (var hook in select(hooks))
            {
                try
                {
                    await hook(e, news);
                }
                catch (Exception exception)
                {
                    host.Logger.HookFailed(exchange.Method, exchange.Path, exception);
                }
            }
        }
    }
}
