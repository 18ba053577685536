using System.Runtime.CompilerServices;

namespace H3.Fx.Tests.Browser;

/// <summary>The browser module in Node, and how it is served and packed.</summary>
[Trait("Tier", "Slow")]
public class ModuleTests
{
    [NodeTheory]
    [InlineData("parsing"), InlineData("halves"), InlineData("bounds"), InlineData("endings"), InlineData("resets")]
    [InlineData("ids"), InlineData("backoff"), InlineData("quiet"), InlineData("silence"), InlineData("starting")]
    [InlineData("tokens"), InlineData("origins"), InlineData("stopping"), InlineData("unhandled")]
    public Task It_copes_with_any_server(string scenario) => NodeScripts.RunAsync("follow-framed.js", scenario);

    [NodeTheory]
    [InlineData("topic"), InlineData("prepended"), InlineData("run"), InlineData("endings"), InlineData("ownEnd")]
    public async Task It_follows_our_streams(string scenario)
    {
        await using var server = await Site().ListenAsync();

        await NodeScripts.RunAsync("follow.js", scenario, server.Url);
    }

    [NodeFact]
    public async Task It_follows_a_feed_through_reauthorizations_until_its_token_is_refused()
    {
        var (board, inbox, viewers) = (new Topic<string>(), new Topic<string>(), new Presence<string>());
        await using var server = await new App()
            .Use("/feed", Middleware.Reauthorize(TimeSpan.FromMilliseconds(100)))
            .Get("/feed", e => e.Headers["Authorization"] != "Bearer good" ? Result.Error(401) : Result.EventStream(
                new LiveFeed()
                    .With("board", board, snapshot: _ => Task.FromResult("whole"))
                    .With("inbox", inbox)
                    .With("viewers", viewers["room"].Join("ann", "Ann"))))
            .Post("/:part", async e =>
                await (e.Params["part"] == "board" ? board : inbox).PublishAsync(await e.Body.ReadTextAsync()))
            .ListenAsync();

        await NodeScripts.RunAsync("follow.js", "feed", server.Url);
    }

    [NodeFact("npm")]
    public async Task Its_package_works_and_has_the_types_of_its_source()
    {
        using var folder = new TempFolder();
        var version = typeof(BrowserModule).Assembly.GetName().Version.ToString(3);

        await NodeScripts.RunAsync("pack.js", folder.Root, version);
    }

    [Fact]
    public async Task It_is_served_as_a_script_that_is_revalidated()
    {
        using var client = new App().Get("/h3fx.js", BrowserModule.Serve).CreateClient();

        var first = await client.AskAsync("/h3fx.js");
        var again = await client.AskAsync("/h3fx.js", null, $"If-None-Match: {first["ETag"]}");
        var older = await client.AskAsync("/h3fx.js", null, "If-None-Match: \"older\"");

        Assert.Equal(File.ReadAllText(Path.Combine(Checkout.Root, "addons", "H3.Fx.Browser", "h3fx.js")), first.Body);
        Assert.Equal(("text/javascript; charset=utf-8", "no-cache"), (first["Content-Type"], first["Cache-Control"]));
        Assert.Equal((304, "", 200), (again.Status, again.Body, older.Status));
    }

    private static App Site()
    {
        var (topic, runs, outage, starts) = (new Topic<string>(), new Runs<int>(), new Interruption(), 0);
        var fails = From.Query<bool?>("fails");
        return new App()
            .Use(outage.Middleware)
            .Post("/cut", _ =>
            {
                outage.Begin();
                outage.End();
                return Result.NoContent();
            })
            .Get("/topic", _ => Result.EventStream(topic))
            .Get("/prepended", _ => Result.EventStream(topic).MapItems<string, string>(all => all.Prepend("now")))
            .Post("/topic", async e => await topic.PublishAsync(await e.Body.ReadTextAsync()))
            .Post("/runs", From.Query<int>("count"), fails, From.Event, async (count, fails, e) =>
            {
                var run = runs[$"{Interlocked.Increment(ref starts)}"];
                await run.StartAsync(e, (_, stop) => Numbers(count, fails, stop));
                return Result.EventStream(run).WithHeader("Content-Location", $"/runs/{run.Id}");
            })
            .Get("/runs/:id", e => Result.EventStream(runs[e.Params["id"]]))
            .Delete("/runs/:id", async e => Result.Json(await runs[e.Params["id"]].StopAsync()))
            .Get("/starts", _ => Result.Json(starts))
            .Get("/plain", fails, fails => Result.EventStream(Numbers(2, fails)).WithEnd(end => new($"{end.Stage}")));
    }

    private static async IAsyncEnumerable<int> Numbers(
        int count, bool? fails, [EnumeratorCancellation] CancellationToken stop = default)
    {
        for (var i = 0; i < count; i++)
        {
            yield return i;
            await Task.Delay(5, stop);
        }

        if (fails is true)
        {
            throw new HttpException(502, "The model has gone away.");
        }
    }
}
