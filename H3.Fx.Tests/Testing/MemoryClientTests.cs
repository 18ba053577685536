using System.IO.Pipelines;
using System.Net.ServerSentEvents;
using System.Security.Claims;

namespace H3.Fx.Tests.Testing;

public class MemoryClientTests
{
    [Fact]
    public async Task Events_and_lines_are_read_as_typed_sequences_while_the_source_still_waits()
    {
        using var client = new App()
            .Get("/events", _ =>
                Result.EventStream(Sources.Of(new SseItem<Point>(new(1, 2), "move") { EventId = "7" }).ThenWait()))
            .Get("/lines", _ => Result.JsonLines(Sources.Of(new Point(3, 4)).ThenWait()))
            .CreateClient();

        var item = await client.GetEventsAsync<Point>("/events").FirstAsync().Soon();

        Assert.Equal((new Point(1, 2), "move", "7"), (item.Data, item.EventType, item.EventId));
        Assert.Equal(new Point(3, 4), await client.GetJsonLinesAsync<Point>("/lines").FirstAsync().Soon());
    }

    [Fact]
    public async Task A_client_that_stops_reading_holds_the_source_back_and_its_leaving_is_seen()
    {
        var (given, outcome) = (0, new Once<Outcome>());
        using var client = new App()
            .OnOutcome((_, ended) => outcome.Set(ended))
            .Get("/", _ => Result.Iterable(Sources.Endless(new byte[1024]).Select(bytes => given++ < 0 ? [] : bytes)))
            .CreateClient();

        using (var response = await client.OpenAsync())
        {
            await (await response.Content.ReadAsStreamAsync()).ReadExactlyAsync(new byte[1024 * 1024]);
        }

        Assert.Equal(OutcomeKind.ClientGone, (await outcome).Kind);
        Assert.InRange(given, 1024, 1024 + 128);
    }

    [Fact]
    public async Task A_handler_answers_while_the_upload_is_still_open()
    {
        var upload = new Pipe();
        using var client = new App().Post("/", e => Result.Iterable(e.Body.Chunks())).CreateClient();
        await upload.Writer.WriteAsync("one\n"u8.ToArray());

        using var response = await client.SendAsync(
            Http.Request("POST /", new StreamContent(upload.Reader.AsStream())),
            HttpCompletionOption.ResponseHeadersRead).Soon();
        using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());
        Assert.Equal("one", await reader.ReadLineAsync().Soon());
        await upload.Writer.WriteAsync("two"u8.ToArray());
        await upload.Writer.CompleteAsync();

        Assert.Equal("two", await reader.ReadToEndAsync().Soon());
    }

    [Fact]
    public async Task A_broken_transfer_throws_after_the_items_before_it()
    {
        using var client = new App()
            .Get("/", _ => Result.JsonLines(Sources.Of(1, 2).ThenThrow()))
            .CreateClient(Logs.Silence);
        var seen = new List<int>();

        await Assert.ThrowsAnyAsync<IOException>(
            () => client.GetJsonLinesAsync<int>("/").Do(seen.Add).CountAsync().Soon());

        Assert.Equal([1, 2], seen);
    }

    [Fact]
    public async Task Cancelling_a_request_aborts_its_handler()
    {
        var (entered, outcome) = (new Once(), new Once<Outcome>());
        using var leave = new CancellationTokenSource();
        var logs = new Logs();
        using var client = new App().OnOutcome((_, ended) => outcome.Set(ended)).Get("/", async e =>
        {
            entered.Set();
            await Task.Delay(Timeout.Infinite, e.Aborted);
            return "never";
        }).CreateClient(logs.Capture);

        var asking = client.GetAsync("/", leave.Token);
        await entered;
        await leave.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => asking);
        Assert.Equal(new Outcome(OutcomeKind.ClientGone, 499), await outcome);
        Assert.Empty(logs.Entries);
    }

    [Fact]
    public async Task A_handler_is_a_plain_function_of_a_built_event()
    {
        Handler handler = async e => Result.Json(new[]
        {
            e.Method, e.Path, e.Params["id"], e.Query["q"], e.Headers["x-a"], e.Cookies["sid"], e.User.Identity!.Name,
            $"{await e.Body.ReadJsonAsync<Point>()}",
        });
        var request = EventBuilder.Post("/users/7?q=a+b").WithParam("id", "7").WithHeader("X-A", "1")
            .WithCookie("sid", "x;y").WithJson(new Point(1, 2)) with
        { User = new(new ClaimsIdentity([new(ClaimTypes.Name, "ada")])) };

        var result = await handler(request.Build());

        Assert.Equal(
            ["POST", "/users/7", "7", "a b", "1", "x;y", "ada", "Point { X = 1, Y = 2 }"],
            Assert.IsType<string[]>(Assert.IsType<Result.Json>(result).Value));
    }

    private sealed record Point(int X, int Y);
}
