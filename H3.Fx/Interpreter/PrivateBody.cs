using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Interpreter;

/// <summary>
/// Keeps a response private although ASP.NET Core code writes it. That code may call it public, and a cache in front
/// decides as the first byte passes, which is before any OnStarting callback.
/// </summary>
internal sealed class PrivateBody(HttpContext http, IHttpResponseBodyFeature body)
    : WriteOnlyStream, IHttpResponseBodyFeature
{
    private PipeWriter? _writer;

    public Stream Stream => this;

    public PipeWriter Writer => _writer ??= PipeWriter.Create(this, new(leaveOpen: true));

    private IHttpResponseBodyFeature Marked
    {
        get
        {
            Mark(http);
            return body;
        }
    }

    public static async Task RunAsync(HttpContext http, RequestDelegate code)
    {
        if (!http.Response.HasStarted)
        {
            http.Response.OnStarting(static http => Mark((HttpContext)http), http);
        }

        ResponseHead.KeepFromOutputCache(http);
        var outer = http.Features.GetRequiredFeature<IHttpResponseBodyFeature>();
        var own = BodyWrappers.HoldCopy(http) ? new PrivateBody(http, outer) : null;
        http.Features.Set(own ?? outer);
        try
        {
            await code(http);
            await (own?.SendRestAsync() ?? Task.CompletedTask);
        }
        finally
        {
            http.Features.Set(outer);
            await Mark(http);
        }
    }

    public Task StartAsync(CancellationToken cancellationToken = default) => Marked.StartAsync(cancellationToken);

    public async Task CompleteAsync()
    {
        await SendRestAsync();
        await Marked.CompleteAsync();
    }

    public void DisableBuffering() => body.DisableBuffering();

    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        Marked.SendFileAsync(path, offset, count, cancellationToken);

    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default) =>
        Marked.Stream.WriteAsync(buffer, cancellationToken);

    public override Task FlushAsync(CancellationToken cancellationToken) => Marked.Stream.FlushAsync(cancellationToken);

    public override void Write(byte[] buffer, int offset, int count) => Marked.Stream.Write(buffer, offset, count);

    public override void Flush() => Marked.Stream.Flush();

    private static Task Mark(HttpContext http)
    {
        if (!http.Response.HasStarted)
        {
            http.Response.Headers.CacheControl = ResponseHead.Private(http.Response.Headers.CacheControl);
        }

        return Task.CompletedTask;
    }

    private async Task SendRestAsync() => await (_writer is { UnflushedBytes: > 0 } ? _writer.FlushAsync() : default);
}
