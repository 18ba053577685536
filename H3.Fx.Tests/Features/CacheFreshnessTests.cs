using H3.Fx.Tests.Proxy;

namespace H3.Fx.Tests.Features;

public class CacheFreshnessTests : CacheTest
{
    [Theory]
    [InlineData(false, 0, "Cache-Control: s-maxage=0")]
    [InlineData(false, 10, "Cache-Control: max-age=0, S-MaxAge=\"10\"")]
    [InlineData(false, 0, "Cache-Control: s-maxage=soon")]
    [InlineData(false, 0, "CDN-Cache-Control: private")]
    [InlineData(false, 10, "CDN-Cache-Control: max-age=10", "Cache-Control: s-maxage=20")]
    [InlineData(false, 10, "Cache-Control: s-maxage=50", "Age: 40")]
    [InlineData(false, 60, "Cache-Control: s-maxage=99999999999999999999")]
    [InlineData(false, 60, "Cache-Control: max-age=0", "Expires: 0")]
    [InlineData(true, 0, "Cache-Control: max-age=0")]
    [InlineData(true, 0, "Expires: Thu, 01 Jan 1998 00:00:00 GMT")]
    [InlineData(true, 0, "Expires: 0")]
    [InlineData(true, 0, "Cache-Control: max-age=30", "Age: 30")]
    [InlineData(true, 10, "Cache-Control: max-age=30", "Age: 20", "Expires: 0")]
    [InlineData(true, 10, "Date: Thu, 01 Jan 1998 00:00:00 GMT", "Expires: Thu, 01 Jan 1998 00:00:10 GMT")]
    [InlineData(true, 60)]
    public async Task A_response_is_kept_no_longer_than_it_allows(bool isProxied, int seconds, params string[] headers)
    {
        Result Make(Event _) => headers.Select(header => header.Split(": ", 2))
            .Aggregate(Result.Text($"{Run()}"), (all, header) => all.WithHeader(header[0], header[1]));
        await using var proxy = await ProxyFixture.StartAsync(Handler.From(Make));
        await using var site = await Site.StartAsync(
            Cached(new() { StaleWhileRevalidate = seconds < 60 ? Minute : default })
                .Get("/", e => isProxied ? Result.Proxy($"{proxy.Upstream.Url}") : Make(e)));

        await site.AskAsync();
        site.Clock.Advance(TimeSpan.FromSeconds(Math.Max(0, seconds - 1)));
        Assert.Equal(seconds == 0 ? "2" : "1", await site.TextAsync());
        site.Clock.Advance(TimeSpan.FromSeconds(1));
        Assert.Equal(seconds == 0 ? "3" : "2", await site.TextAsync());
    }

    [Fact]
    public async Task Its_age_adds_up()
    {
        await using var site = await Site.StartAsync(Cached().Get("/", _ => Result.Text("a").WithHeader("Age", "100")));
        await site.AskAsync();

        site.Clock.Advance(TimeSpan.FromSeconds(5));

        Assert.Equal("105", (await site.AskAsync())["Age"]);
    }

    [Theory, InlineData("PUT /a", true), InlineData("DELETE /a", true), InlineData("POST /a", true)]
    [InlineData("PATCH /a", false), InlineData("PUT /b", false), InlineData("OPTIONS /a", false)]
    public async Task A_successful_change_evicts_every_variant_of_its_url(string line, bool isEvicted)
    {
        await using var site = await Site.StartAsync(Cached()
            .Get("/:name", _ => Result.Text($"{Run()}").WithHeader("Vary", "Accept"))
            .All("/**", e => e.Method == "PATCH" ? Result.Error(409) : Result.NoContent()));
        await BothAsync();

        await site.AskAsync(line, "Authorization: Bearer editor");

        Assert.Equal(isEvicted ? "34" : "12", await BothAsync());

        async Task<string> BothAsync() => await site.TextAsync("/a") + await site.TextAsync("/a", "Accept: text/html");
    }

    [Fact]
    public async Task A_value_cannot_be_read_outside_on_a_miss_or_a_hit_and_its_result_can_still_be_printed()
    {
        var printed = new List<string>();
        await using var site = await Site.StartAsync(new App()
            .Use(Middleware.MapResult((e, result) =>
            {
                printed.Add($"{result}");
                return e.Headers["Look"] is not null && result is Result.Json { Value: int } ? "seen" : result;
            }))
            .Mount("/", Cached().Get("/", _ => Result.Json(Run()))));

        Assert.Equal(500, (await site.AskAsync("/", "Look: 1")).Status);
        Assert.Equal(500, (await site.AskAsync("/", "Look: 1")).Status);
        Assert.Equal("1", await site.TextAsync());
        Assert.All(printed, text => Assert.StartsWith("Json", text, StringComparison.Ordinal));
    }

    [Theory, InlineData(false, "max-age=60"), InlineData(true, "public, max-age=5")]
    public async Task A_rule_outranks_a_files_default_caching_but_not_its_options(bool hasOptions, string expected)
    {
        var rule =
            new RouteRule("/**") { Headers = new Dictionary<string, string> { ["Cache-Control"] = "max-age=60" } };
        var files = Handler.Static(
            new MemoryFiles { ["a.js"] = "a" }, hasOptions ? new() { MaxAge = TimeSpan.FromSeconds(5) } : null);

        var reply = await new App().Use(Middleware.Rules(rule)).Get("/**", files).AskAsync("/a.js");

        Assert.Equal((200, expected), (reply.Status, reply["Cache-Control"]));
    }
}
