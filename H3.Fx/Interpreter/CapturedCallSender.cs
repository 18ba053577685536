using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.AspNetCore.ResponseCaching;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Interpreter;

/// <summary>
/// Sends a result that ASP.NET Core code helped to make. Only the calls that it came out of count: their user and items
/// go to the server's context, and the body goes through those that wait for it.
/// </summary>
internal static class CapturedCallSender
{
    /// <param name="http">The server's context, or that of the native code which sends it.</param>
    /// <param name="exchange">The request.</param>
    /// <param name="result">What is to be sent.</param>
    /// <param name="value">The same before its delivery, if it has had one.</param>
    public static ValueTask<Outcome> SendAsync(HttpContext http, Exchange exchange, Result result, Result? value = null)
    {
        var calls = CallsOf(result, exchange);
        List<HttpContext> contexts = [http];
        foreach (var call in calls)
        {
            call.Context.Commit(contexts);
            if (call.Suspended is not null)
            {
                call.ForwardTo(contexts[^1]);
                contexts.Add(call.Http);
            }
        }

        // Those caches go by the URL, so the branch that declined would give this out next time, past its guards.
        var cache = calls.Find(call => call.Intercepts && HasOwnCache(call.Http, http));
        exchange.IsPrivate |= cache is not null && exchange.Calls.HasDeclinedBehindCache;
        KeepHandlersHeaders(http, exchange, result);
        FinishAuthenticationAtStart(http, exchange);
        if (calls.FindLast(call => call.Intercepts)?.Suspended is { } inner
            && !ReferenceEquals(inner, value ?? result) && !result.TakesOverResponse)
        {
            result = HoldBackChanges(contexts[^1], exchange, inner, value ?? result, result);
        }

        if (cache?.Suspended?.BodyKind is { } kind)
        {
            var head = CapturedResponse.ServerHead(http);
            head.OnStarting(_ => Task.FromResult(head.Headers.Remove(WrittenResult.KindHeader)), head);
            result = result.WithHeader(WrittenResult.KindHeader, kind);
        }

        return new Responder(contexts[^1], exchange).RespondAsync(result);
    }

    /// <summary>The context that the response has been written to.</summary>
    public static HttpContext WrittenContext(HttpContext http, Exchange exchange) =>
        Innermost(exchange)?.Http ?? http;

    /// <summary>
    /// Sets aside the calls that lost to this result. The server's context is kept from another request until they have
    /// returned, in case they reach it some other way, as through a scoped service that holds it. The client does not
    /// wait for that.
    /// </summary>
    public static void SetAsideLateCalls(HttpContext http, Exchange exchange, Result result)
    {
        var late = exchange.Calls.All
            .Where(call => call is { HasReturned: false, WasCancelled: true }
                && result.Call?.IsWithin(call) is not true)
            .ToList();
        late.ForEach(call => call.Abandon());
        if (late is not [])
        {
            Connection.CloseAfterResponse(http);
        }

        if (exchange.Calls.Handlers is not null)
        {
            http.RequestServices = CallAuthentication.Over(http.RequestServices, exchange, call: null);
        }
    }

    public static void FinishAuthenticationAtStart(HttpContext http, Exchange exchange)
    {
        if (exchange.HasHadCalls && !http.Response.HasStarted)
        {
            http.Response.OnStarting(() => FinishAuthenticationAsync(http, exchange));
        }
    }

    /// <summary>Lets the handlers that calls have used write to the response, through its middleware.</summary>
    public static Task FinishAuthenticationAsync(HttpContext http, Exchange exchange)
    {
        if (exchange.Calls.Handlers is not { } handlers || http.Response.HasStarted)
        {
            return Task.CompletedTask;
        }

        var call = exchange.HasEnded ? null : Innermost(exchange);
        return handlers.FinishAsync(call, call?.Http ?? http);
    }

    /// <summary>Has the server end the calls once the response is complete, and before it disposes the scope.</summary>
    public static void CompleteCallsLast(HttpContext http, Exchange exchange) => http.Response.OnCompleted(async () =>
    {
        if (!await exchange.Calls.CompleteAsync())
        {
            http.Abort();
        }
    });

    private static bool HasOwnCache(HttpContext call, HttpContext server) =>
        call.Features.Get<IOutputCacheFeature>() != server.Features.Get<IOutputCacheFeature>()
        || call.Features.Get<IResponseCachingFeature>() != server.Features.Get<IResponseCachingFeature>();

    private static CapturedCall? Innermost(Exchange exchange) => exchange.Calls.All.FindLast(call => call.IsForwarding);

    // A handler that was in time and signed its user out through the accessor has done so, whatever replaced its
    // result, and whether or not it stood within a call.
    private static void KeepHandlersHeaders(HttpContext http, Exchange exchange, Result sent)
    {
        foreach (var call in exchange.Calls.All.Where(call =>
            call is { HandlersHeaders.Count: > 0, WasCancelled: false, Context.Counts: false }))
        {
            if (!http.Response.HasStarted)
            {
                var missing = ResponseHeaders.Empty.Over(call.HandlersHeaders.Except(sent.Headers));
                ResponseHead.WriteHeaders(http.Response.Headers, exchange, missing);
            }

            call.HandlersHeaders = ResponseHeaders.Empty;
        }
    }

    // Outermost first. A result that was kept from another request, or comes from a sub-request, has none here.
    private static List<CapturedCall> CallsOf(Result result, Exchange exchange)
    {
        var calls = new List<CapturedCall>();
        for (var call = result.Call; call is { IsForwarding: false } && call.Exchange == exchange; call = call.Outer)
        {
            calls.Insert(0, call);
        }

        return calls;
    }

    /// <summary>
    /// Keeps what middleware further out has done from a cache further in, which would give it to other requests. New
    /// headers are added only once the cache has had its look, and a new body is not stored at all.
    /// </summary>
    private static Result HoldBackChanges(HttpContext http, Exchange exchange, Result inner, Result value, Result outer)
    {
        // What the steps of middleware further in have made of the result is the cache's to keep.
        var areStepsInner = value.Delivery == inner.Delivery;
        var compared = areStepsInner ? value : outer;
        var isSameBody = compared.Status == inner.Status && compared.WithHeadOf(inner) == inner;
        var early = isSameBody
            ? outer.WithHeaders(inner.Headers.WithChanges(compared.Headers, outer.Headers))
            : outer.WithHeader(HeaderNames.CacheControl, exchange.IsPrivate ? "private" : "no-store");
        if (!isSameBody)
        {
            ResponseHead.KeepFromOutputCache(http);
        }

        var head = CapturedResponse.ServerHead(http);
        http.Response.OnStarting(() =>
        {
            var changed = early.Headers.Concat(outer.Headers).Select(header => header.Key)
                .Distinct(StringComparer.OrdinalIgnoreCase)
                .Where(name => !early.Headers.All(name).SequenceEqual(outer.Headers.All(name)))
                .Where(name => head.StatusCode == outer.Status || !ResponseHeaders.DescribesBody(name))
                .ToHashSet(StringComparer.OrdinalIgnoreCase);
            foreach (var name in changed)
            {
                head.Headers[name] = head.Headers[name].Except(early.Headers.All(name)).ToArray();
            }

            var late = ResponseHeaders.Empty.Over(outer.Headers.Where(header => changed.Contains(header.Key)));
            ResponseHead.WriteHeaders(head.Headers, exchange, late);
            var caching = head.Headers.CacheControl is [] && outer is Result.EventStream
                ? ResponseHead.EventsCaching
                : (string?)head.Headers.CacheControl;
            head.Headers.CacheControl = exchange.IsPrivate ? ResponseHead.Private(caching) : caching;
            return Task.CompletedTask;
        });
        return early;
    }
}
