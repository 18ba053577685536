using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Features;

public class CacheTests : CacheTest
{
    [Fact]
    public async Task A_hit_has_the_headers_an_age_and_a_tag_until_it_expires()
    {
        await using var site = await Site.StartAsync(Cached().All(
            "/", _ => Result.Json(Run()).WithHeader("Own", "a").AppendHeader("Own", "b")));

        var miss = await site.AskAsync();
        site.Clock.Advance(TimeSpan.FromSeconds(59));
        var hit = await site.AskAsync("/", "Cache-Control: no-cache");

        Assert.Equal(("1", "59"), (hit.Body, hit["Age"]));
        Assert.Equal((miss["ETag"], miss["Content-Type"]), (hit["ETag"], hit["Content-Type"]));
        Assert.Equal(["a", "b"], hit.Headers["Own"]);
        Assert.Equal(304, (await site.AskAsync("/", $"If-None-Match: {miss["ETag"]}")).Status);
        Assert.Equal("59", (await site.AskAsync("HEAD /"))["Age"]);
        Assert.Equal("2", await site.TextAsync("POST /"));
        site.Clock.Advance(TimeSpan.FromSeconds(1));
        Assert.Equal("3", await site.TextAsync());
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_crowd_runs_the_handler_once(bool isStreamed)
    {
        var go = new Once();
        await using var site = await Site.StartAsync(Cached().Get("/", async _ =>
        {
            var text = $"{Run()}";
            await go;
            return isStreamed ? Result.Iterable([text]) : Result.Text(text);
        }));

        var crowd = Crowd(30, _ => site.TextAsync());
        await ArrivedAsync(30);
        go.Set();

        Assert.All(await crowd, text => Assert.Equal("1", text));
        Assert.Equal(("1", 1), (await site.TextAsync(), Runs));
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_leader_who_leaves_hands_over_and_what_was_cut_is_not_kept(bool isStreamed)
    {
        await using var site = await Site.StartAsync(Cached().Get("/", async e =>
            Run() > 1 ? "whole"
            : isStreamed ? Result.Iterable(CutAsync(e))
            : string.Concat(await CutAsync(e).ToListAsync())));
        using var leaving = new CancellationTokenSource();
        var leader = site.Client.GetStringAsync("/", leaving.Token);
        await ArrivedAsync(1);
        var crowd = Crowd(10, _ => site.TextAsync());
        await ArrivedAsync(11);

        await leaving.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => leader);
        Assert.All(await crowd, text => Assert.Equal("whole", text));
        Assert.Equal(2, Runs);

        static async IAsyncEnumerable<string> CutAsync(Event e)
        {
            yield return "half";
            await Task.Delay(Timeout.Infinite, e.Aborted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    [Fact]
    public async Task A_stuck_leader_holds_the_crowd_for_a_bounded_time()
    {
        var go = new Once();
        await using var site =
            await Site.StartAsync(Cached().Get("/", async _ => Run() == 1 && await go ? "late" : "ok"));
        var leader = site.TextAsync();
        await ArrivedAsync(1);
        var follower = site.TextAsync();
        await ArrivedAsync(2);

        site.Clock.Advance(TimeSpan.FromSeconds(30));

        Assert.Equal(("ok", "ok", 2), (await follower, await site.TextAsync(), Runs));
        go.Set();
        Assert.Equal("late", await leader);
    }

    [Fact]
    public async Task A_failed_or_short_body_is_not_kept()
    {
        await using var site = await Site.StartAsync(Cached().Get("/", _ => Run() switch
        {
            1 => Result.Iterable(Sources.Of("a").ThenThrow()),
            2 => Result.Stream(() => new MemoryStream([1]), length: 2),
            3 => Result.Json(new { Rows = Sources.Of<int>().ThenThrow() }),
            4 => throw new InvalidOperationException(),
            _ => "whole",
        }));
        for (var i = 0; i < 4; i++)
        {
            await Assert.ThrowsAsync<HttpRequestException>(() => site.Client.GetStringAsync("/").Soon());
        }

        Assert.Equal(("whole", "whole", 5), (await site.TextAsync(), await site.TextAsync(), Runs));
    }

    [Theory, InlineData("text"), InlineData("json"), InlineData("items")]
    public async Task A_body_over_the_bound_is_sent_whole_from_one_run_and_not_kept(string kind)
    {
        var text = $"[{string.Join(',', Enumerable.Range(0, 60_000))}]";
        await using var site = await Site.StartAsync(Cached(new() { MaxEntryBytes = 1000 }).Get("/", _ => kind switch
        {
            "json" => Result.Json(Rows()),
            "items" => Result.JsonArray(Rows()),
            _ => $"[{string.Join(',', Rows())}]",
        }));

        Assert.Equal((text, text, 2), (await site.TextAsync(), await site.TextAsync(), Runs));

        IEnumerable<int> Rows() => Enumerable.Range(0, 60_000).Select(i => i == 0 ? Run() * 0 : i);
    }

    [Fact]
    public async Task An_endless_stream_flows_at_once_and_holds_others_only_briefly()
    {
        await using var site =
            await Site.StartAsync(Cached().Get("/", _ => Result.Iterable(Sources.Of($"{Run()}\n").ThenWait())));
        using var leader = await site.Client.OpenAsync();
        var waiting = site.Client.OpenAsync();
        await ArrivedAsync(2);

        site.Clock.Advance(TimeSpan.FromMilliseconds(250));

        using var second = await waiting;
        using var third = await site.Client.OpenAsync();
        foreach (var (index, response) in new[] { leader, second, third }.Index())
        {
            var reader = new StreamReader(await response.Content.ReadAsStreamAsync());
            Assert.Equal($"{index + 1}", await reader.ReadLineAsync().Soon());
        }
    }

    [Fact]
    public async Task A_stale_entry_is_sent_while_one_refresh_runs_with_its_own_services()
    {
        var go = new Once();
        await using var site = await Site.StartAsync(
            Cached(new() { StaleWhileRevalidate = Minute }).Get("/", async e =>
            {
                var run = Run();
                _ = run == 1 || await go;
                e.Services.GetRequiredService<MemoryStream>().WriteByte(0);
                return $"{run}";
            }),
            services => services.AddScoped(_ => new MemoryStream()));
        await site.AskAsync();
        site.Clock.Advance(Minute);

        Assert.All(await Crowd(10, _ => site.TextAsync()), text => Assert.Equal("1", text));
        go.Set();
        await Polling.UntilAsync(async () => await site.TextAsync() == "2");

        site.Clock.Advance(2 * Minute);
        Assert.Null((await site.AskAsync())["Age"]);
    }

    [Fact]
    public async Task A_failed_refresh_is_logged_and_keeps_the_entry_and_a_404_drops_it()
    {
        var isGone = false;
        await using var site = await Site.StartAsync(Cached(new() { StaleWhileRevalidate = Minute })
            .Get("/", _ => Run() == 1 ? "old" : isGone ? Result.Error(404) : throw new IOException("down")));
        await site.AskAsync();
        site.Clock.Advance(Minute);

        await site.AskAsync();
        await Polling.UntilAsync(() => site.Logs.Errors.Any(entry => entry.Exception?.Message == "down"));
        Assert.Equal("old", await site.TextAsync());

        isGone = true;
        await Polling.UntilAsync(async () => (await site.AskAsync()).Status == 404);
    }

    [Fact]
    public async Task A_refresh_that_the_handler_answers_with_304_renews_the_entry()
    {
        await using var site = await Site.StartAsync(Cached(new() { StaleWhileRevalidate = Minute })
            .Get("/", e => Result.Json(Run()).WithETag("v").IfChanged(e)));
        await site.AskAsync();
        site.Clock.Advance(Minute);

        await Polling.UntilAsync(async () => (await site.AskAsync("/", "If-None-Match: \"v\""))["Age"] == "0");

        Assert.Equal("1", await site.TextAsync());
    }

    [Fact]
    public async Task A_tag_evicts_its_entries_and_one_that_is_being_made()
    {
        var go = new Once();
        await using var site = await Site.StartAsync(Cached(new() { Tags = e => [e.Path] })
            .Get("/**", async e => Run() is var run && (e.Path != "/slow" || await go) ? $"{run}" : "")
            .Delete("/**", async e =>
            {
                await e.EvictCachedAsync(e.Path);
                return Result.NoContent();
            }));
        Assert.Equal(("1", "2"), (await site.TextAsync("/a"), await site.TextAsync("/b")));
        var slow = site.TextAsync("/slow");
        await ArrivedAsync(3);

        await site.AskAsync("DELETE /a");
        await site.AskAsync("DELETE /slow");
        go.Set();

        Assert.Equal("3", await slow);
        Assert.Equal(
            ("4", "2", "5"), (await site.TextAsync("/a"), await site.TextAsync("/b"), await site.TextAsync("/slow")));
    }

    [Fact]
    public async Task The_hosts_store_bounds_the_total_with_the_keys_and_evicts_by_tag()
    {
        await using var site = await Site.StartAsync(
            Cached(new() { Tags = _ => ["all"] }).Get("/", _ => $"{Run()}"),
            services => services.AddOutputCache(options => options.SizeLimit = 12_000));
        var query = $"/?{new string('q', 2000)}";
        Assert.Equal(("1", "1"), (await site.TextAsync(), await site.TextAsync()));

        await site.Web.Services.GetRequiredService<IOutputCacheStore>().EvictByTagAsync("all", default);

        Assert.Equal(
            ("2", "3", "4"), (await site.TextAsync(), await site.TextAsync(query), await site.TextAsync(query)));
    }

    [Fact]
    public async Task Compressed_variants_and_ranges_are_served_from_entries()
    {
        await using var site = await Site.StartAsync(Cached().Use(Middleware.Compress()).Use(Middleware.Ranges())
            .Get("/", _ => $"{Run()}".PadRight(2000, '.')));
        for (var i = 0; i < 2; i++)
        {
            Assert.Equal("br", (await site.AskAsync("/", "Accept-Encoding: br"))["Content-Encoding"]);
            Assert.Equal(2000, (await site.TextAsync()).Length);
        }

        Assert.Equal(("2..", 2), (await site.TextAsync("/", "Range: bytes=0-2"), Runs));
    }

    [Fact]
    public Task It_keeps_the_stream_laws() =>
        (StreamLaws.ForMiddleware(next => Middleware.Cache(Minute)(next)) with { Count = 100 }).VerifyAsync();

    [Fact]
    public void Bad_settings_are_refused_by_name()
    {
        Assert.Throws<ArgumentOutOfRangeException>("duration", () => Middleware.Cache(TimeSpan.Zero));
        Assert.Throws<ArgumentOutOfRangeException>("MaxWait", () => new ResultCacheOptions { MaxWait = default });
        Assert.Throws<ArgumentOutOfRangeException>(
            "MaxEntryBytes", () => new ResultCacheOptions { MaxEntryBytes = -1 });
    }
}
