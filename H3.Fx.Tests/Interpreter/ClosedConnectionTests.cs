using System.IO.Pipelines;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Tests.Interpreter;

/// <summary>
/// Kestrel discards what is written to a closed connection, and tells the request a few thread hops later. Here that
/// news is held back, as a busy machine can hold it.
/// </summary>
public sealed class ClosedConnectionTests
{
    private const int ItemLength = 1024;

    private readonly Once<ConnectionContext> _connection = new();
    private readonly Once _closed = new();
    private readonly Once<OutcomeKind> _outcome = new();
    private int _itemsReadInVain;

    [Fact]
    public async Task A_client_that_resets_its_upload_puts_no_error_in_the_log()
    {
        using var reading = new SemaphoreSlim(0);
        await using var site = await new SiteOptions(HostMode.Own).StartAsync(app => app.Post("/", async e =>
        {
            var body = e.Body.ReadBytesAsync();
            reading.Release();
            return $"{(await body).Length}";
        }));

        // About every other request ends before Kestrel has the news.
        for (var count = 0; count < 100; count++)
        {
            using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { LingerState = new(true, 0) };
            await socket.ConnectAsync(site.Url.Host, site.Url.Port);
            await socket.SendAsync("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\nab"u8.ToArray());
            await reading.WaitAsync().Soon();
            socket.Close();
            await site.EndedAsync();
        }

        Assert.Empty(site.Logs.Errors);
    }

    [Fact]
    public async Task Nor_does_a_read_that_is_cancelled_after_Kestrel_has_closed_its_reader()
    {
        var reading = new Once();
        var options = new SiteOptions(HostMode.Mounted)
        {
            Front = web => web.Use((http, next) =>
            {
                http.Features.Set<IRequestBodyPipeFeature>(new ClosedReader());
                return next(http);
            }),
        };
        await using var site = await options.StartAsync(app => app.Post("/", async e =>
        {
            var body = e.Body.ReadBytesAsync();
            reading.Set();
            return $"{(await body).Length}";
        }));
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { LingerState = new(true, 0) };
        await socket.ConnectAsync(site.Url.Host, site.Url.Port);
        await socket.SendAsync("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\nab"u8.ToArray());
        await reading;

        socket.Close();

        await site.EndedAsync();
        Assert.Empty(site.Logs.Errors);
    }

    [Theory]
    [InlineData("http", "/plain")]
    [InlineData("http", "/compressed")]
    [InlineData("http", "/socket")]
    [InlineData("https", "/plain")]
    [InlineData("https", "/socket")]
    public async Task A_source_is_not_drained_into_a_closed_connection(string scheme, string path)
    {
        using var certificate = SelfSigned();
        await using var server = await StartAsync(scheme == "https" ? certificate : null);
        using var client = ClientOf(server, certificate);
        using IDisposable response = path == "/socket"
            ? await client.OpenWebSocketAsync(path)
            : await client.OpenAsync(path, "Accept-Encoding: gzip");

        (await _connection).Abort();
        _closed.Set();

        Assert.Equal(OutcomeKind.ClientGone, await _outcome);
        Assert.InRange(_itemsReadInVain * ItemLength, 0, SourceLaws.ReadAhead);
    }

    internal static X509Certificate2 SelfSigned()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var certificate = new CertificateRequest("CN=localhost", key, HashAlgorithmName.SHA256)
            .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        return X509CertificateLoader.LoadPkcs12(certificate.Export(X509ContentType.Pkcs12), password: null);
    }

    private static HttpClient ClientOf(Server server, X509Certificate2 certificate)
    {
        var handler = new SocketsHttpHandler();
        handler.SslOptions.RemoteCertificateValidationCallback = (_, shown, _, _) => certificate.Equals(shown);
        return new(handler) { BaseAddress = server.Url };
    }

    private Task<Server> StartAsync(X509Certificate2? certificate) => new App()
        .WithServices(services => services.AddResponseCompression())
        .Use("/compressed", Middleware.AspNet(web => web.UseResponseCompression()))
        .OnOutcome((_, outcome) => _outcome.Set(outcome.Kind))
        .Get("/socket", _ => Result.WebSocket(_ => ItemsAsync().Select(item => (WebSocketMessage)item)))
        .Get("/:body", _ => Result.Iterable(ItemsAsync()))
        .StartAsync(Http.NoFileWatching, builder =>
        {
            Logs.Silence(builder);
            builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0, listen =>
            {
                listen.Use(next => connection => WithoutNewsOfClosingAsync(connection, next));
                _ = certificate is null ? listen : listen.UseHttps(certificate);
            }));
        });

    private async Task WithoutNewsOfClosingAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        using var news = new CancellationTokenSource();
        var (transport, input) = (connection.Transport, new Pipe());
        (connection.Transport, connection.ConnectionClosed) = (new Duplex(input.Reader, transport.Output), news.Token);
        _connection.Set(connection);

        var serving = next(connection);
        await Record.ExceptionAsync(() => transport.Input.CopyToAsync(input.Writer));
        await _outcome;
        await input.Writer.CompleteAsync();
        await news.CancelAsync();
        await serving;
    }

    private async IAsyncEnumerable<string> ItemsAsync()
    {
        yield return "first";
        await _closed;
        while (++_itemsReadInVain < 1_000)
        {
            yield return new('x', ItemLength);
        }
    }

    /// <summary>Ends its read only as it is cancelled, and then throws as Kestrel's does after an abort.</summary>
    private sealed class ClosedReader : PipeReader, IRequestBodyPipeFeature
    {
        private readonly Pipe _pipe = new();

        public PipeReader Reader => this;

        public override void CancelPendingRead()
        {
            _pipe.Reader.CancelPendingRead();
            throw new ConnectionAbortedException();
        }

        public override ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default) =>
            _pipe.Reader.ReadAsync(cancellationToken);

        public override bool TryRead(out ReadResult result) => _pipe.Reader.TryRead(out result);

        public override void AdvanceTo(SequencePosition consumed) => _pipe.Reader.AdvanceTo(consumed);

        public override void AdvanceTo(SequencePosition consumed, SequencePosition examined) => AdvanceTo(consumed);

        public override void Complete(Exception? exception = null) { }
    }

    private sealed record Duplex(PipeReader Input, PipeWriter Output) : IDuplexPipe;
}
