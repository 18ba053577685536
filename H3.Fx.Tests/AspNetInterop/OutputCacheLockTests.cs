using H3.Fx.Tests.Live;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

public class OutputCacheLockTests
{
    private const string Accept = "Accept: text/event-stream";

    private readonly Topic<string> _topic = new();
    private int _calls;

    public static TheoryData<string> Places => ["in front", "inside", "attribute"];

    [Theory, MemberData(nameof(Places))]
    public async Task No_client_of_a_stream_waits_for_another(string place)
    {
        await using var site = await StartAsync(place);

        var listeners = await Task.WhenAll(
            Enumerable.Range(0, 4).Select(_ => Listener.OpenAsync(site.Client, "/feed", Accept))).Soon();
        using var first = await site.Client.OpenWebSocketAsync("/socket").Soon();
        using var second = await site.Client.OpenWebSocketAsync("/socket").Soon();
        await _topic.PublishAsync("news");

        foreach (var listener in listeners)
        {
            Assert.Equal(["a news"], await listener.TakeAsync(1));
            listener.Dispose();
        }

        Assert.Equal("news", (await second.ReceiveAsync().Soon()).Text);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_finite_event_stream_is_still_cached(string place)
    {
        await using var site = await StartAsync(place);

        await Polling.UntilAsync(async () =>
            (await site.AskAsync("/finite", null, Accept)).Body == (await site.AskAsync("/finite", null, Accept)).Body);

        Assert.NotEqual(0, _calls);
    }

    private Task<Site> StartAsync(string place)
    {
        object[] metadata = place == "attribute" ? [new OutputCacheAttribute()] : [];
        return new SiteOptions(place == "in front" ? HostMode.Mounted : HostMode.Own)
        {
            Services = services => services.AddOutputCache(options =>
            {
                if (metadata is [])
                {
                    options.AddBasePolicy(policy => policy.Cache());
                }
            }),
            Front = web => web.UseOutputCache(),
        }.StartAsync(app => app
            .Get("/feed", _ => Result.EventStream(new LiveFeed().With("a", _topic))).WithMetadata(metadata)
            .Get("/socket", _ => Result.WebSocket(_ => _topic)).WithMetadata(metadata)
            .Get("/finite", _ => Result.EventStream(Sources.Of(++_calls))).WithMetadata(metadata));
    }
}
