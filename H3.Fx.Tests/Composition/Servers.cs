using System.Collections.Concurrent;
using System.IO.Compression;
using System.Text.RegularExpressions;
using H3.Fx.AI;
using H3.Fx.Tests.Features;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.AI;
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

    public Run<Row> Run { get; } = new Runs<Row>()["rows"];

    public async Task InitializeAsync()
    {
        var done = new ChatResponseUpdate { FinishReason = ChatFinishReason.Stop };
        _folder.Write("page.txt", Body.Page);
        var tagged = Middleware.ETag().Then(Middleware.Ranges());
        _upstream = await new App()
            .Get("/plain", _ => Body.Page)
            .Get("/tagged", Middleware.Compress().Then(tagged).Then(_ => Result.Text(Body.Page)))
            .ListenAsync();
        _site = await Site.StartAsync(
            new App()
                .Get("/value", tagged.Then(Middleware.Cache(Hour)).Then(_ => Result.Json(Body.Rows(200))))
                .Mount("/chat", new ChatBackend((_, _, _) => Sources.Of(done)) { Owner = _ => "ann" }.App)
                .All("/**", e => _handlers[e.Query["handler"]](e)),
            services => services.AddAuthorization().AddResponseCompression());
        await Run.StartAsync(_upstream.Services, (_, _) => Sources.Of(Body.Rows(200)));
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

    public ValueTask<Result> ChatAsync(Event e) => e.CallAsync("/chat", "POST", new StringContent(
        $$"""{"id":"{{NewName()}}","messages":[{"id":"m","role":"assistant","content":"a"}]}"""));

    /// <summary>
    /// Serves a handler, and gives the way to ask it. Bodies come back decoded, and without events' ids.
    /// </summary>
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
            return Reply.Of(response, Regex.Replace(await reader.ReadToEndAsync().Soon(), "(?m)^id: .*\n", ""));
        };
    }
}
