using System.Reflection;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.OutputCaching;

namespace H3.Fx.Interpreter;

/// <summary>What middleware has put between a body and the server: caches, compression, buffers and loggers.</summary>
internal static class BodyWrappers
{
    private static Assembly OutputCaching => typeof(IOutputCacheFeature).Assembly;

    /// <summary>
    /// Whether one may hold a copy of the body. The output cache does not count, since it is told directly: it would
    /// pass an exception on to every request that waits for this one.
    /// </summary>
    public static bool HoldCopy(HttpContext http)
    {
        var body = CapturedResponse.Behind(http.Features.Get<IHttpResponseBodyFeature>());
        body = body is StreamResponseBodyFeature cache && cache.Stream.GetType().Assembly == OutputCaching
            ? CapturedResponse.Behind(cache.PriorFeature)
            : body;
        return !ReferenceEquals(body, CapturedResponse.ServerHead(http));
    }

    /// <summary>
    /// Makes caches drop their copy, even if a catch-all on the way to them swallows the exception. The response cache
    /// does so when a flush fails, and one that is cancelled beforehand fails with no other effect.
    /// </summary>
    public static void PreventCaching(HttpContext http)
    {
        ResponseHead.KeepFromOutputCache(http);
        if (CapturedResponse.ServerHead(http).HasStarted && HoldCopy(http))
        {
            foreach (var body in Of(http))
            {
                // Compression passes only the second on.
                _ = TryAsync(body.Stream.FlushAsync);
                _ = TryAsync(body.StartAsync);
            }
        }

        static async Task TryAsync(Func<CancellationToken, Task> flush) => await FailAsync(flush).Quietly();

        static async Task FailAsync(Func<CancellationToken, Task> flush) => await flush(new(canceled: true));
    }

    /// <summary>Ends the body in every layer, since those that wrap a stream do not pass that on.</summary>
    public static async Task CompleteAsync(HttpContext http, TimeProvider time)
    {
        foreach (var body in Of(http))
        {
            await body.CompleteAsync().SucceedsWithinAsync(Pump.Grace, time);
        }

        await ((CapturedResponse.ServerHead(http) as IHttpResponseBodyFeature)?.CompleteAsync() ?? Task.CompletedTask)
            .SucceedsWithinAsync(Pump.Grace, time);
    }

    private static IEnumerable<IHttpResponseBodyFeature> Of(HttpContext http)
    {
        var body = http.Features.Get<IHttpResponseBodyFeature>();
        for (; body is not null; body = (CapturedResponse.Behind(body) as StreamResponseBodyFeature)?.PriorFeature)
        {
            yield return body;
        }
    }
}
