namespace H3.Fx.Tests.Interpreter;

/// <summary>Declared lengths, open streams and large content: what the fault plans do not vary.</summary>
public class BodyTests
{
    [Theory]
    [InlineData(3, 6, false, true)]
    [InlineData(3, 7, false, false)]
    [InlineData(3, 5, false, false)]
    [InlineData(3, 3, false, false)]
    [InlineData(3, 6, true, false)]
    [InlineData(50_000, 100_000, false, true)]
    [InlineData(50_000, 50_000, false, false)]
    [InlineData(50_000, 100_000, true, false)]
    public async Task A_declared_length_is_enforced_both_ways(int itemSize, int declared, bool failsAtEnd, bool isWhole)
    {
        var items = Sources.Of(new byte[itemSize], new byte[itemSize]);
        var result =
            Result.Iterable(failsAtEnd ? items.ThenThrow() : items).WithHeader("Content-Length", $"{declared}");
        await using var server = await new App().Get("/", _ => result).ListenAsync();
        using var client = server.CreateClient();

        if (isWhole)
        {
            Assert.Equal(declared, (await client.GetByteArrayAsync("/")).Length);
        }
        else
        {
            using var response = await client.OpenAsync();
            await Assert.ThrowsAsync<HttpRequestException>(() => response.Content.ReadAsByteArrayAsync().Soon());
        }
    }

    [Fact]
    public async Task A_seekable_stream_is_sent_from_its_position_with_its_length()
    {
        var reply =
            await Result.Stream(new MemoryStream("abcdef"u8.ToArray()) { Position = 2 }, "text/plain").SentAsync();

        Assert.Equal(("cdef", "4"), (reply.Body, reply["Content-Length"]));
    }

    [Fact]
    public async Task An_open_stream_is_disposed_once_and_unread_wherever_it_is_dropped()
    {
        Func<Handler, App>[] droppers =
        [
            handler => new App().Get("/", handler).Use(Middleware.MapResult(result => result.WithStatus(304))),
            handler => new App().Get("/", handler).Use(Middleware.MapResult(_ => "other")),
            handler => new App().Get("/", handler).Use(Middleware.MapResult(_ => throw new FormatException())),
            handler => new App().Get("/", handler.MapResult(_ => Result.Pass()).OrElse(_ => "other")),
            handler => new App().Use(Middleware.MapResult(_ => "other")).Use(_ => handler),
        ];

        foreach (var (drop, line) in droppers.Select(drop => (drop, "/"))
            .Append((handler => new App().Get("/", handler), "HEAD /")))
        {
            var stream = new SequenceStream("a");
            await drop(Handler.From(_ => Result.Stream(stream))).AskAsync(line);
            Assert.Equal((1, false), (stream.Disposals, stream.WasRead));
        }
    }

    [Fact]
    public async Task An_open_stream_cannot_be_sent_twice()
    {
        var result = Result.Stream(new MemoryStream([97]));

        Assert.Equal(("a", 500), ((await result.SentAsync()).Body, (await result.SentAsync()).Status));
    }

    [Fact]
    public async Task Large_content_arrives_whole_and_a_client_that_stalls_on_it_is_evicted()
    {
        var (text, time, outcome) =
            ("a" + string.Concat(Enumerable.Repeat("😀", 200_000)), new AnnouncingClock(), new Once<Outcome>());
        using var client = new App()
            .OnOutcome((_, ended) => outcome.Set(ended))
            .Get("/", _ => text)
            .CreateClient(Http.With(time));

        using var stalled = await client.OpenAsync();
        await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(60));

        Assert.Equal(OutcomeKind.TimedOut, (await outcome).Kind);
        Assert.True(
            await client.AskAsync("/") is var reply && reply.Body == text && reply["Content-Length"] == "800001");
    }
}
