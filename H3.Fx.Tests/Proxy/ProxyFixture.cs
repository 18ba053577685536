using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Tests.Proxy;

/// <summary>An upstream and a proxy in front of it, both on loopback.</summary>
internal sealed class ProxyFixture : IAsyncDisposable
{
    /// <summary>Answers with the request line as it arrived, and with each header under the prefix "Got-".</summary>
    public static readonly Result Echo = Result.Native(http =>
    {
        foreach (var (name, values) in http.Request.Headers)
        {
            http.Response.Headers[$"Got-{name}"] = values;
        }

        return http.Response.WriteAsync($"{http.Request.Method} {http.Features.Get<IHttpRequestFeature>().RawTarget}");
    });

    public Server Upstream { get; private set; }

    public Server Front { get; private set; }

    public HttpClient Client { get; } = new(new SocketsHttpHandler
    {
        AllowAutoRedirect = false,
        UseCookies = false,
        UseProxy = false,
        MaxResponseDrainSize = 0,
    });

    public AnnouncingClock Clock { get; } = new();

    public Logs Logs { get; } = new();

    public Once<Outcome> Outcome { get; } = new();

    public Once<Outcome> UpstreamOutcome { get; } = new();

    public static Task<ProxyFixture> StartAsync(Result answer, ProxyOptions options = null, string target = "") =>
        StartAsync(_ => new(answer), options, target);

    public static async Task<ProxyFixture> StartAsync(
        Handler upstream, ProxyOptions options = null, string target = "", App front = null, params string[] args)
    {
        var proxy = new ProxyFixture();
        proxy.Upstream = await new App()
            .OnOutcome((_, outcome) => proxy.UpstreamOutcome.Set(outcome))
            .All("/**", upstream)
            .ListenAsync();
        proxy.Front = await (front ?? new App())
            .OnOutcome((_, outcome) => proxy.Outcome.Set(outcome))
            .All("/**", _ => Result.Proxy($"{proxy.Upstream.Url}{target}", options))
            .ListenAsync(proxy.Logs, proxy.Clock, args);
        proxy.Client.BaseAddress = proxy.Front.Url;
        return proxy;
    }

    /// <summary>Lets each wait of this length run out, since an early one may have ended by itself.</summary>
    public async Task AdvanceUntilEndedAsync(TimeSpan wait)
    {
        var ended = Outcome.Task;
        while (!ended.IsCompleted)
        {
            await await Task.WhenAny(ended, Clock.AdvanceOnceAwaitedAsync(wait));
        }
    }

    public async ValueTask DisposeAsync()
    {
        Client.Dispose();
        await Front.DisposeAsync();
        await Upstream.DisposeAsync();
    }
}
