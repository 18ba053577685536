using System.Net.ServerSentEvents;

namespace H3.Fx.Tests.Live;

/// <summary>An item looks the same from a topic as from any other source.</summary>
public class TopicItemTests
{
    [Fact]
    public async Task An_item_that_is_an_event_gives_its_name_and_data()
    {
        Assert.Equal(("tick", "a\nb"), await EventAsync(new SseItem<string>("a\nb", "tick")));
        Assert.Equal(("message", """{"x":1}"""), await EventAsync(new SseItem<Point>(new(1))));
        Assert.Equal(("moved", """{"x":2}"""), await EventAsync(new SseMessage(new Point(2)) { Event = "moved" }));
        Assert.Equal(("message", "hi"), await EventAsync<WebSocketMessage>("hi"));
        Assert.Equal(("message", "<b>"), await EventAsync<object>(Html.Raw("<b>")));
        Assert.Equal(("message", """{"x":3}"""), await EventAsync<object>(new Point(3)));
        Assert.Equal(("tick", "hi"), await EventAsync(new SseItem<object>("hi", "tick")));
        Assert.Equal(("message", "\"AQID\""), await EventAsync(new byte[] { 1, 2, 3 }));
    }

    [Fact]
    public async Task Bytes_and_socket_messages_keep_their_kind_on_a_socket()
    {
        byte[] bytes = [1, 2, 255];

        Assert.Equal((false, "0102FF"), await MessageAsync(bytes));
        Assert.Equal((false, "0102FF"), await MessageAsync(bytes.AsMemory()));
        Assert.Equal((false, "0102FF"), await MessageAsync<object>(bytes));
        Assert.Equal((false, "0102FF"), await MessageAsync(WebSocketMessage.Binary(bytes)));
        Assert.Equal((true, "6869"), await MessageAsync<WebSocketMessage>("hi"));
        Assert.Equal((true, "6869"), await MessageAsync(new SseItem<string>("hi", "tick")));
    }

    [Fact]
    public void Another_node_gets_the_value_back_from_what_is_stored()
    {
        Assert.True(Restored(new SseItem<Point>(new(1), "tick")) is { Data.X: 1, EventType: "tick" });
        Assert.True(Restored(new SseItem<string>("a")) is { Data: "a", EventType: "message" });
        Assert.Equal(new SseMessage("a") { Event = "b" }, Restored(new SseMessage("a") { Event = "b" }));
        Assert.True(Restored(WebSocketMessage.Binary(new byte[] { 255 })) is { IsText: false, Bytes.Span: [255] });
        Assert.True(Restored<WebSocketMessage>("é") is { IsText: true, Text: "é" });
        Assert.Equal([255, 0], Restored(new byte[] { 255, 0 }));
        Assert.Equal([7], Restored<ReadOnlyMemory<byte>>(new byte[] { 7 }).ToArray());
    }

    [Fact]
    public async Task A_sink_takes_an_item_whole()
    {
        using var client = new App().Get("/", async e =>
        {
            var sink = new EventSink(e);
            await sink.PushAsync(new SseItem<string>("hi", "tick") { EventId = "7" });
            sink.Close();
            return Result.EventStream(sink);
        }).CreateClient();

        Assert.Equal("event: tick\ndata: hi\nid: 7\n\n", await client.GetStringAsync("/"));
    }

    [Fact]
    public async Task A_cancelled_publish_publishes_nothing()
    {
        var topic = new Topic<int>();
        var before = await topic.GetLastIdAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => topic.PublishAsync(1, null, new(canceled: true)));

        Assert.Equal(before, await topic.GetLastIdAsync());
    }

    private static async Task<(string Name, string Data)> EventAsync<T>(T value)
    {
        var topic = new Topic<T>();
        using var client = new App().Get("/", _ => Result.EventStream(topic)).CreateClient();
        using var response = await client.OpenAsync();
        await topic.PublishAsync(value);
        var item = await response.Content.ReadEventsAsync<string>().FirstAsync().Soon();
        return (item.EventType, item.Data);
    }

    private static async Task<(bool IsText, string Hex)> MessageAsync<T>(T value)
    {
        var (topic, subscribed) = (new Topic<T>(), new Once());
        var hooks = new WebSocketHooks
        {
            OnOpen = async peer =>
            {
                await peer.SubscribeAsync(topic);
                subscribed.Set();
            },
        };
        using var client = new App().Get("/", _ => Result.WebSocket(hooks)).CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");
        await subscribed;
        await topic.PublishAsync(value);
        var message = await socket.ReceiveAsync().Soon();
        return (message!.IsText, Convert.ToHexString(message.Bytes.Span));
    }

    private static T Restored<T>(T value)
    {
        var codec = new TopicCodec<T>(null, null);
        return codec.ValueOf(new(default, codec.Encode(value, null, null)));
    }

    private sealed record Point(int X);
}
