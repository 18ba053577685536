using System.IO.Pipelines;
using System.Net;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Testing;

/// <summary>The client's side of connections in memory.</summary>
internal sealed class MemoryHandler(Server server, bool ownsServer) : HttpMessageHandler
{
    private readonly MemoryServer _transport = (MemoryServer)server.Services.GetRequiredService<IServer>();

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var connection = new MemoryConnection(
            request.Method.Method, request.RequestUri!, HeadersOf(request),
            request.Content is not null, PipeScheduler.ThreadPool);
        _transport.Accept(connection);
        if (!connection.IsUpgradableRequest)
        {
            _ = Task.Run(() => UploadAsync(request.Content, connection), CancellationToken.None);
        }

        using (cancellationToken.Register(connection.Abort))
        {
            var isStarted = await connection.Response.Started.ConfigureAwait(false);
            cancellationToken.ThrowIfCancellationRequested();
            return isStarted
                ? ResponseOf(connection, request)
                : throw new HttpRequestException(HttpRequestError.ResponseEnded, "The server dropped the connection.");
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing && ownsServer)
        {
            _transport.AbortAll();
            Task.Run(() => server.DisposeAsync().AsTask()).GetAwaiter().GetResult();
        }

        base.Dispose(disposing);
    }

    private static HeaderDictionary HeadersOf(HttpRequestMessage request)
    {
        var headers = new HeaderDictionary { ContentLength = request.Content?.Headers.ContentLength };
        foreach (var (name, values) in request.Headers.NonValidated.Concat(
            request.Content?.Headers.NonValidated.AsEnumerable() ?? []))
        {
            headers[name] = values.ToString();
        }

        if (request.Content is not null && headers.ContentLength is null)
        {
            headers["Transfer-Encoding"] = "chunked";
        }

        return headers;
    }

    private static async Task UploadAsync(HttpContent? content, MemoryConnection connection)
    {
        try
        {
            await (content?.CopyToAsync(new MemoryPipeStream(connection.Download, connection.Upload))
                ?? Task.CompletedTask);
            connection.Upload.Complete();
        }
        catch (Exception exception)
        {
            connection.Upload.Complete(exception);
        }
    }

    private static HttpResponseMessage ResponseOf(MemoryConnection connection, HttpRequestMessage request)
    {
        var response = new HttpResponseMessage((HttpStatusCode)connection.Response.StatusCode)
        {
            ReasonPhrase = connection.Response.ReasonPhrase,
            RequestMessage = request,
            Content = connection.Response.StatusCode == StatusCodes.Status101SwitchingProtocols
                ? new DuplexContent(new MemoryPipeStream(connection.Download, connection.Upload, HangUp))
                : new StreamContent(new MemoryPipeStream(connection.Download, onDispose: AbortIfUnread)),
        };
        foreach (var (name, values) in connection.Response.Headers)
        {
            _ = response.Headers.TryAddWithoutValidation(name, values.AsEnumerable())
                || response.Content.Headers.TryAddWithoutValidation(name, values.AsEnumerable());
        }

        return response;

        // As when a socket is closed: what was sent still arrives, and what the server sends next fails.
        void HangUp()
        {
            connection.Upload.Complete();
            connection.Download.Reset();
        }

        void AbortIfUnread()
        {
            if (!connection.Download.WasReadWhole)
            {
                connection.Abort();
            }
        }
    }

    /// <summary>Hands out its stream as it is; StreamContent would make it read-only.</summary>
    private sealed class DuplexContent(Stream stream) : StreamContent(stream)
    {
        private readonly Stream _stream = stream;

        protected override Stream CreateContentReadStream(CancellationToken cancellationToken) => _stream;

        protected override Task<Stream> CreateContentReadStreamAsync() => Task.FromResult(_stream);
    }
}
