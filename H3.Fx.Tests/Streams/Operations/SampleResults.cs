using System.Net.ServerSentEvents;
using System.Reactive.Linq;
using System.Text;
using Microsoft.AspNetCore.Http;
using Chunks = System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>;

namespace H3.Fx.Tests.Streams.Operations;

/// <summary>Every kind of result that has a body, each made from a seed, and an upstream to proxy.</summary>
public sealed class SampleResults : IAsyncLifetime, IDisposable
{
    private static readonly int[] Sizes = [0, 1, 40, 5_000, 33_000, 70_000, 200_000];

    private static readonly Dictionary<string, Func<SampleResults, string, Event, ValueTask<Result>>> Factories = new()
    {
        ["text"] = (_, text, _) => Result.Text(text),
        ["html"] = (_, text, _) => Result.Html($"<p>{text}</p>"),
        ["bytes"] = (_, text, _) => Result.Bytes(Utf8(text), "image/x-test"),
        ["json"] = (_, text, _) => Result.Json(Rows(text).ToList()),
        ["lazy-json"] = (_, text, _) => Result.Json(new { Rows = Rows(text).ToAsyncEnumerable() }),
        ["stream"] = (_, text, _) => Result.Stream(() => new MemoryStream(Utf8(text))),
        ["open-stream"] = (_, text, _) => Result.Stream(new SequenceStream([.. Pieces(text)])),
        ["written"] = (_, text, _) => Result.Write((to, stop) => to.WriteAsync(Utf8(text), stop).AsTask(), "a/b"),
        ["strings"] = (_, text, _) => Result.Iterable(Pieces(text)),
        ["arrays"] = (_, text, _) => Result.Iterable(Pieces(text).Select(Utf8)),
        ["fragments"] = (_, text, _) => Result.Html(Pieces(text).Select(piece => Html.Of($"<i>{piece}</i>"))),
        ["lines"] = (_, text, _) => Result.JsonLines(Rows(text)),
        ["array"] = (_, text, _) => Result.JsonArray(Rows(text)),
        ["events"] = (_, text, _) => Result.EventStream(Rows(text).ToAsyncEnumerable()),
        ["text-events"] = (_, text, _) => Result.EventStream(Pieces(text).Append(null).ToAsyncEnumerable()),
        ["pushed-events"] = (_, text, _) => Result.EventStream(Rows(text).ToObservable()),
        ["named-events"] = (_, text, _) => Result.EventStream(Rows(text).ToAsyncEnumerable().Select(row =>
            new SseItem<Row>(row, $"n{row.Id % 3}") { EventId = $"{row.Id}" })),
        ["messages"] = (_, text, _) => Result.EventStream(Rows(text).ToAsyncEnumerable().Select(row =>
            new SseMessage(row) { Comment = "c", Retry = TimeSpan.FromSeconds(row.Id) })),
        ["redirect"] = (_, text, _) => Result.Redirect($"/to/{text.Length}", 303),
        ["error"] = (_, text, _) => Result.Error(409, text, new { text.Length }),
        ["thrown"] = (_, text, _) => throw new HttpException(410, text),
        ["static"] = (self, text, e) => Handler.Static(self.FolderWith(text))(e),
        ["proxied"] = (self, _, e) => Result.Proxy(self._upstream.Url, new() { Path = $"/lines/{e.Params["seed"]}" }),
        ["proxied-events"] = (self, _, e) =>
            Result.Proxy(self._upstream.Url, new() { Path = $"/events/{e.Params["seed"]}" }),
        ["captured"] = (_, text, _) => Result.Capture(Results.Json(Rows(text), statusCode: 201).ExecuteAsync),
        ["captured-file"] = (_, text, _) => Result.Capture(Results.Bytes(Utf8(text), "a/b").ExecuteAsync),
        ["handed-back"] = (_, text, _) => Result.Capture(http => http.SendAsync(Result.JsonLines(Rows(text)))),
    };

    private readonly TempFolder _files = new();
    private Server _upstream;

    public static TheoryData<string> Names => [.. Factories.Keys];

    /// <summary>A seed for each size.</summary>
    public static IEnumerable<int> Seeds => Enumerable.Range(0, Sizes.Length);

    /// <summary>A client of "/kind/seed", whose result goes through a function and is then sent.</summary>
    internal HttpClient Client(Func<Event, Result, ValueTask<Result>> change, Logs logs = null) =>
        Routes(new App(), change).CreateClient((logs ?? new()).Capture);

    public async Task InitializeAsync() => _upstream = await Routes(new App(), (_, result) => result).ListenAsync();

    public async Task DisposeAsync() => await _upstream.DisposeAsync();

    public void Dispose() => _files.Dispose();

    public static async Task<byte[]> AllAsync(Chunks chunks) =>
        [.. (await chunks.ToListAsync()).SelectMany(chunk => chunk.ToArray())];

    public static string Text(int seed)
    {
        var random = new Random(seed);
        string[] letters = ["a", "b", " ", "\n", "\"", "<", "é", "😀"];
        return string.Concat(random.GetItems(letters, Sizes[seed % Sizes.Length] / 2));
    }

    // The result is changed as the handler made it, and as middleware sees it, by turns.
    private App Routes(App app, Func<Event, Result, ValueTask<Result>> change) => app
        .Get("/:kind/:seed/**", async e =>
        {
            var seed = int.Parse(e.Params["seed"], provider: null);
            Handler make = inner => Factories[e.Params["kind"]](this, Text(seed), inner);
            var isEarly = seed % 2 == 0 && e.Params["kind"] != "thrown";
            return await change(e, await (isEarly ? make : make.MapResult(result => result))(e));
        });

    private string FolderWith(string text)
    {
        var name = $"{text.Length}/index.html";
        return Path.GetDirectoryName(File.Exists(_files[name]) ? _files[name] : _files.Write(name, text));
    }

    private static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    private static IEnumerable<string> Pieces(string text) =>
        text.EnumerateRunes().Chunk(300).Select(runes => string.Concat(runes));

    private static IEnumerable<Row> Rows(string text) => Pieces(text).Select((piece, id) => new Row(id, piece));

    public record Row(int Id, string Text);
}
