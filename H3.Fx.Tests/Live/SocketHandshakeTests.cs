using System.Net.WebSockets;

namespace H3.Fx.Tests.Live;

public class SocketHandshakeTests
{
    private static App Echo => new App()
        .Get("/", _ => Result.WebSocket(all => all))
        .Get("/hooks", _ => Result.WebSocket(new WebSocketHooks()));

    [Fact]
    public async Task An_upgrade_of_another_version_is_told_which_one_to_use()
    {
        await using var server = await Echo.ListenAsync();
        using var reader = new StreamReader(await server.SendRawAsync(
            "GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            + "Sec-WebSocket-Version: 8\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"));
        var head = new HashSet<string>();
        while (await reader.ReadLineAsync().Soon() is [_, ..] line)
        {
            head.Add(line);
        }

        Assert.Superset(
            new HashSet<string>
            {
                "HTTP/1.1 426 Upgrade Required", "Sec-WebSocket-Version: 13",
                "Upgrade: websocket", "Connection: Upgrade",
            },
            head);
    }

    [Theory, InlineData("/", 4001), InlineData("/hooks", 4001), InlineData("/", 1000), InlineData("/", 1001)]
    public async Task A_clients_close_code_is_echoed(string path, int code)
    {
        await using var server = await Echo.ListenAsync();
        using var client = server.CreateClient();
        using var socket = await client.OpenWebSocketAsync(path);

        await socket.CloseOutputAsync((WebSocketCloseStatus)code, "bye", default).Soon();

        Assert.Equal(code, (int)(await socket.ReceiveAsync(new byte[16], default).Soon()).CloseStatus);
    }
}
