#:package H3.Fx@0.2.0

using System.Net.ServerSentEvents;
using System.Text.Json.Serialization;
using H3.Fx;
using Microsoft.AspNetCore.Mvc;

var options = new RunOptions { Json = AppJson.Default.Options };
var (notes, problems, numbers) = (new Runs<Note>(options), new Runs<ProblemDetails>(options), new Runs<string>());
var app = new App()
    .Get("/notes/:kind", async e =>
    {
        var (run, note) = (notes[e.Params["kind"]], new Note("menu", [new("a", new Mark())], ["bob"]));
        await run.StartAsync(e, (_, _) => One(e.Params["kind"] switch
        {
            "secret" => note.Conceal(),
            "blocked" => note with { Blocked = new(StringComparer.OrdinalIgnoreCase) { "ALL" } },
            _ => note,
        }));
        return Result.EventStream(run).MapItems<Note, string>(all => all.Where(one => one.IsFor("all")).Select(Text));
    })
    .Get("/problems", async e =>
    {
        await problems["a"].StartAsync(e, (_, _) => One(new ProblemDetails()));
        return Result.EventStream(problems["a"]).MapItems<ProblemDetails>(all => all.Where(one => one.Status > 0));
    })
    .Get("/batches", async e =>
    {
        await numbers["a"].StartAsync(e, (_, _) => CountAsync());
        return Result.EventStream(numbers["a"])
            .MapItems<string>(all => all.Batch(3, TimeSpan.FromMilliseconds(10)).Select(some => string.Concat(some)));
    });

await using var server = await app.StartAsync(["--Logging:LogLevel:Default=Error"]);
using var http = new HttpClient { BaseAddress = server.Url };
foreach (var path in (string[])["/notes/open", "/notes/secret", "/notes/blocked", "/problems", "/batches"])
{
    var (text, next) = ("", await NextAsync(path, null));
    for (; next.EventType == "message"; next = await NextAsync(path, next.EventId))
    {
        text += next.Data;
    }

    Console.WriteLine($"{path} [{text}] {next.Data}");
}

async Task<SseItem<string>> NextAsync(string path, string? id)
{
    await using var body = await http.GetStreamAsync($"{path}?lastEventId={id}");
    return await SseParser.Create(body).EnumerateAsync().FirstAsync();
}

static string Text(Note note) => note.Text;

static IAsyncEnumerable<T> One<T>(T item) => new[] { item }.ToAsyncEnumerable();

static async IAsyncEnumerable<string> CountAsync()
{
    for (var number = 0; number < 10; number++)
    {
        await Task.Delay(number % 3 * 15);
        yield return $"{number}";
    }
}

record Mark;

record Note(string Text, List<KeyValuePair<string, Mark>> Marks, HashSet<string> Blocked)
{
    private bool _isSecret;

    public Note Conceal() => this with { _isSecret = true };

    public bool IsFor(string reader) => !_isSecret && !Blocked.Contains(reader);
}

[JsonSerializable(typeof(Note)), JsonSerializable(typeof(ProblemDetails))]
partial class AppJson : JsonSerializerContext;
