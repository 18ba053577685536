namespace H3.Fx.Tests.Features;

public class ETagTests
{
    private static readonly TimeSpan Wait = TimeSpan.FromSeconds(7);

    [Fact]
    public async Task The_same_bytes_have_the_same_tag_whatever_makes_them()
    {
        await using var site = await StartAsync(e => e.Path switch
        {
            "/json" => Result.Json<int[]>([1, 2]),
            "/items" => Result.JsonArray(Sources.Of(1, 2)),
            "/stream" => Result.Stream(() => new MemoryStream("[1,2]"u8.ToArray())),
            "/written" => Result.Write(async (stream, stop) => await stream.WriteAsync("[1,2]"u8.ToArray(), stop)),
            "/text" => "[1,2]",
            _ => "other",
        });
        var tag = (await site.AskAsync("/text"))["ETag"];
        foreach (var path in (string[])["/json", "/items", "/stream", "/written"])
        {
            var (first, again) = (await site.AskAsync(path), await site.AskAsync(path, $"If-None-Match: {tag}"));
            Assert.Equal(("[1,2]", tag, "5"), (first.Body, first["ETag"], first["Content-Length"]));
            Assert.Equal((304, tag), (again.Status, again["ETag"]));
        }

        Assert.Equal(tag, (await site.AskAsync("HEAD /json"))["ETag"]);
        Assert.Equal("other", await site.TextAsync("/other", $"If-None-Match: {tag}"));
    }

    [Fact]
    public async Task A_body_over_the_bound_is_sent_whole_from_one_run_without_a_tag()
    {
        var made = 0;
        await using var site = await StartAsync(_ => Result.JsonLines(Enumerable.Range(0, 90_000).Select(_ => made++)));

        var reply = await site.AskAsync();

        Assert.Equal(string.Concat(Enumerable.Range(0, 90_000).Select(i => $"{i}\n")), reply.Body);
        Assert.Equal((null, 90_000), (reply["ETag"], made));
    }

    [Fact]
    public async Task A_slow_body_goes_on_after_the_wait()
    {
        var more = new Once();
        await using var site = await StartAsync(
            _ => Result.Iterable(Sources.Of("a\n").ThenWait(more.Task).Append("b\n")));

        var opening = site.Client.OpenAsync();
        await Polling.UntilAsync(() =>
        {
            site.Clock.Advance(Wait);
            return opening.IsCompleted;
        });
        using var response = await opening;
        more.Set();

        Assert.Equal(("a\nb\n", null), (await response.Content.ReadAsStringAsync(), response.Headers.ETag));
    }

    [Fact]
    public async Task A_body_that_fails_still_fails()
    {
        await using var site = await StartAsync(
            e => Result.Iterable((e.Path == "/late" ? Sources.Of("a") : Sources.Of<string>()).ThenThrow()));

        Assert.Equal(500, (await site.AskAsync("/early")).Status);
        await Assert.ThrowsAsync<HttpRequestException>(() => site.AskAsync("/late"));
    }

    [Fact]
    public async Task A_body_that_was_read_ahead_and_never_sent_is_cleaned_up()
    {
        var disposed = new Once();
        await using var site = await Site.StartAsync(new App()
            .Use(Middleware.OnDelivery(DeliveryStage.Encode, (_, _) => Result.Text("instead")))
            .Use(Middleware.ETag(10, Wait))
            .Get("/", _ => Result.Iterable(Endless())));

        Assert.Equal("instead", await site.TextAsync());
        await disposed;

        IEnumerable<string> Endless()
        {
            try
            {
                while (true)
                {
                    yield return "more";
                }
            }
            finally
            {
                disposed.Set();
            }
        }
    }

    [Fact]
    public async Task It_keeps_the_stream_laws_that_reading_ahead_allows()
    {
        var laws = StreamLaws.ForMiddleware(Middleware.ETag(100, TimeSpan.FromMilliseconds(20)));

        // A tag needs the body first: items wait, and the source has started whatever middleware further out does.
        foreach (var law in Enum.GetValues<StreamLaw>().Except([StreamLaw.Promptness, StreamLaw.NoBodyNoWork]))
        {
            await (laws with { Count = 40, Only = law }).VerifyAsync();
        }
    }

    private static Task<Site> StartAsync(Func<Event, Result> handler) =>
        Site.StartAsync(new App().Use(Middleware.ETag(1000, Wait)).Get("/**", handler));
}
