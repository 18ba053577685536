using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Testing;

/// <summary>
/// Acts like a caching middleware: passes the body through, and counts it as stored if nothing throws.
/// </summary>
internal static class FakeCacheMiddleware
{
    public static async Task RunAsync(HttpContext http, RequestDelegate next, Trace trace)
    {
        var server = http.Features.GetRequiredFeature<IHttpResponseBodyFeature>();
        http.Features.Set(trace.Plan.IsBehindCache ? new BodyFeatureWrapper(server) : server);
        try
        {
            await next(http);
            trace.WasCopyKept = trace.Plan.IsBehindCache
                && http.Response.StatusCode == StatusCodes.Status200OK
                && !HttpMethods.IsConnect(http.Request.Method);
        }
        finally
        {
            http.Features.Set(server);
        }
    }

    private sealed class BodyFeatureWrapper(IHttpResponseBodyFeature server) : IHttpResponseBodyFeature
    {
        public Stream Stream => server.Stream;

        public PipeWriter Writer => server.Writer;

        public Task CompleteAsync() => server.CompleteAsync();

        public void DisableBuffering() { }

        public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken) =>
            server.SendFileAsync(path, offset, count, cancellationToken);

        public Task StartAsync(CancellationToken cancellationToken) => server.StartAsync(cancellationToken);
    }
}
