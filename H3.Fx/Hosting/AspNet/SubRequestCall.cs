using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// Classic middleware around a sub-request. Its caller wants the result itself, so the middleware runs at once and the
/// result is kept, not sent.
/// </summary>
internal sealed class SubRequestCall(Event e, HttpContext http) : INativeCall
{
    private Result? _result;

    public Event Event => e;

    public static async ValueTask<Result> RunAsync(Event e, RequestDelegate pipeline)
    {
        var http = e.Exchange.Read(static http => http);
        var (call, outer) = (new SubRequestCall(e, http), http.Features.Get<INativeCall>());
        var limit = e.Options.MaxBufferedBodyBytes;
        await using var written = new FileBufferingWriteStream(memoryThreshold: limit, bufferLimit: limit);
        var (body, outerBody) = (new StreamResponseBodyFeature(written), http.Features.Get<IHttpResponseBodyFeature>());
        http.Features.Set<INativeCall>(call);
        http.Features.Set<IHttpResponseBodyFeature>(body);
        try
        {
            await pipeline(http);
            await body.CompleteAsync();
            return call._result ?? await AnswerOfMiddlewareAsync(http.Response, written);
        }
        finally
        {
            http.Features.Set(outer);
            http.Features.Set(outerBody);
        }
    }

    public Task SendAsync(Result result)
    {
        // All that the middleware sees is an empty body, which a cache must not take for the route's.
        (http.Response.StatusCode, http.Response.Headers.CacheControl) = (StatusCodes.Status204NoContent, "no-store");
        _result = result;
        return Task.CompletedTask;
    }

    private static async Task<Result> AnswerOfMiddlewareAsync(HttpResponse response, FileBufferingWriteStream written)
    {
        using var bytes = new MemoryStream();
        await written.DrainBufferAsync(bytes);
        return response.Headers
            .Where(header => header.Key != HeaderNames.ContentLength)
            .SelectMany(header => header.Value, (header, value) => (Name: header.Key, Value: value ?? ""))
            .Aggregate(
                Result.Bytes(bytes.ToArray(), response.ContentType ?? MediaTypes.Bytes).WithStatus(response.StatusCode),
                (result, header) => result.AppendHeader(header.Name, header.Value));
    }
}
