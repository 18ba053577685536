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
            request.Method.Method, request.RequestUri!, HeadersOf(request), request.Content is not null, PipeScheduler.ThreadPool);
        _transport.Accept(connection);
        _ = Task.Run(() => UploadAsync(request.Content, connection), CancellationToken.None);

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
        foreach (var (name, values) in request.Headers.NonValidated.Concat(request.Content?.Headers.NonValidated.AsEnumerable() ?? []))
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
            await (content?.CopyToAsync(new MemoryPipeStream(connection.Download, connection.Upload)) ?? Task.CompletedTask);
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
            Content = new StreamContent(new MemoryPipeStream(connection.Download, onDispose: LeaveUnlessWhole)),
        };
        foreach (var (name, values) in connection.Response.Headers)
        {
            _ = response.Headers.TryAddWithoutValidation(name, values.AsEnumerable())
                || response.Content.Headers.TryAddWithoutValidation(name, values.AsEnumerable());
        }

        return response;

        void LeaveUnlessWhole()
        {
            if (!connection.Download.WasReadWhole)
            {
                connection.Abort();
            }
        }
    }
}
