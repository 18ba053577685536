using System.Collections.Concurrent;
using System.IO.Compression;
using H3.Fx.Tests.Features;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Composition;

/// <summary>A server on Kestrel that serves any number of generated handlers, and an upstream for them.</summary>
public sealed class Servers : IAsyncLifetime, IDisposable
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);

    private readonly ConcurrentDictionary<string, Handler> _handlers = new();
    private readonly TempFolder _folder = new();
    private Site _site;
    private Server _upstream;
    private int _count;

    public string File => _folder["page.txt"];

    public async Task InitializeAsync()
    {
        _folder.Write("page.txt", Body.Page);
        var tagged = Middleware.ETag().Then(Middleware.Ranges());
        _upstream = await new App()
            .Get("/plain", _ => Body.Page)
            .Get("/tagged", Middleware.Compress().Then(tagged).Then(_ => Result.Text(Body.Page)))
            .ListenAsync();
        _site = await Site.StartAsync(
            new App()
                .Get("/value", tagged.Then(Middleware.Cache(Hour)).Then(_ => Result.Json(Body.Rows(200))))
                .All("/**", e => _handlers[e.Query["handler"]](e)),
            services => services.AddAuthorization().AddResponseCompression());
        _site.Clock.SetUtcNow(DateTimeOffset.UtcNow.AddYears(5));
    }

    public async Task DisposeAsync()
    {
        await _site.DisposeAsync();
        await _upstream.DisposeAsync();
    }

    public void Dispose() => _folder.Dispose();

    public string NewName() => $"{Interlocked.Increment(ref _count)}";

    public Result Proxy(string path) => Result.Proxy($"{_upstream.Url}", new() { Path = $"/{path}" });

    public ValueTask<Result> CallAsync(Event e) => e.CallAsync($"/value?{_count % 2}");

    /// <summary>Serves a handler, and gives the way to ask it. Bodies come back decoded.</summary>
    internal Func<string, string[], Task<Reply>> Serve(Handler handler)
    {
        var name = NewName();
        _handlers[name] = handler;
        return async (method, headers) =>
        {
            using var response = await _site.Client.OpenAsync($"{method} /in/it?handler={name}", headers);
            var body = await response.Content.ReadAsStreamAsync();
            using var reader = new StreamReader(response.Content.Headers.ContentEncoding.SingleOrDefault() switch
            {
                "br" => new BrotliStream(body, CompressionMode.Decompress),
                "gzip" => new GZipStream(body, CompressionMode.Decompress),
                _ => body,
            });
            return Reply.Of(response, await reader.ReadToEndAsync().Soon());
        };
    }
}
