using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>nginx as a shared cache, which keeps every 200 that does not forbid it.</summary>
public class NginxCacheTests
{
    // Larger than nginx's buffers, so that it passes the start of a body on before the end has come.
    private static readonly string Item = new('x', 200_000);

    private int _calls;

    [FactWith(Programs.Nginx)]
    public async Task A_page_read_just_after_signing_in_is_never_given_to_a_stranger()
    {
        var session = new Session<string>("session", new() { Keys = new EphemeralDataProtectionProvider() });
        var app = new App()
            .Use(session.Middleware)
            .Post("/in", e => Result.NoContent().WithNewSession(e, session, "Ada"))
            .Get("/", e => session.Read(e) ?? "nobody");
        await using var nginx = await Nginx.BeforeAsync(app.ListenAsync(time: new FakeTimeProvider()), Caching);
        var cookie = (await nginx.Client.AskAsync("POST /in"))["Set-Cookie"].Split(';')[0];

        Assert.Equal("Ada", (await nginx.Client.AskAsync("/", null, $"Cookie: {cookie}")).Body);

        Assert.Equal("nobody", (await nginx.Client.AskAsync("/")).Body);
        Assert.Equal("nobody", (await CachedAsync(nginx)).Body);
    }

    [TheoryWith(Programs.Nginx), InlineData("1.1"), InlineData("1.0")]
    public async Task A_body_whose_source_failed_is_not_cached(string version)
    {
        var started = new Once();
        await using var nginx = await Nginx.BeforeAsync(
            FirstCallGives(Items(3).ThenWait(started.Task).ThenThrow()),
            block => Caching(block).Swap("proxy_http_version 1.1;", $"proxy_http_version {version};"));

        using var cut = await nginx.Client.OpenAsync();
        started.Set();
        await Assert.ThrowsAsync<HttpRequestException>(() => cut.Content.ReadAsStringAsync().Soon());

        Assert.Equal(10 * Item.Length, (await CachedAsync(nginx)).Body.Length);
    }

    [FactWith(Programs.Nginx)]
    public async Task A_client_that_leaves_does_not_cut_the_body_for_the_next()
    {
        var left = new Once();
        await using var nginx =
            await Nginx.BeforeAsync(FirstCallGives(Items(3).ThenWait(left.Task).Concat(Items(7))), Caching);

        (await nginx.Client.OpenAsync()).Dispose();
        left.Set();

        Assert.Equal(10 * Item.Length, (await CachedAsync(nginx)).Body.Length);
    }

    private static string Caching(string block) => "proxy_cache_path cache keys_zone=pages:1m;\n" + block.Swap(
        "proxy_buffering off;",
        "proxy_cache pages; proxy_cache_valid 200 1h; add_header X-Cache $upstream_cache_status;");

    private static IAsyncEnumerable<string> Items(int count) => AsyncEnumerable.Repeat(Item, count);

    /// <summary>The first reply that comes from the cache, which also shows that the cache is at work.</summary>
    private static async Task<Reply> CachedAsync(Nginx nginx)
    {
        Reply reply = null;
        await Polling.UntilAsync(async () => (reply = await nginx.Client.AskAsync("/"))["X-Cache"] == "HIT");
        return reply;
    }

    private Task<Server> FirstCallGives(IAsyncEnumerable<string> first) => new App()
        .Get("/", _ => Result.Iterable(Interlocked.Increment(ref _calls) == 1 ? first : Items(10))
            .WithHeader("Cache-Control", "public, max-age=3600"))
        .ListenAsync();
}
