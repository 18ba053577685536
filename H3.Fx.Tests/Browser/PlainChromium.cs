using System.Diagnostics;
using System.Net.WebSockets;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Tests.Browser;

/// <summary>
/// Chromium as its users have it, driven over its own protocol, one command at a time. Under Playwright there is no
/// back/forward cache, and no tab is ever hidden.
/// </summary>
internal sealed class PlainChromium : IAsyncDisposable
{
    private readonly TempFolder _profile = new();
    private readonly ClientWebSocket _socket = new() { Options = { Proxy = null } };
    private readonly Process _process;
    private int _lastId;

    private PlainChromium() => _process = Browsers.StartChromium(_profile.Root);

    public static async Task<PlainChromium> StartAsync()
    {
        var chromium = new PlainChromium();
        try
        {
            await chromium.ConnectAsync();
            return chromium;
        }
        catch
        {
            await chromium.DisposeAsync();
            throw;
        }
    }

    /// <summary>Opens a tab in front, which hides the others.</summary>
    public async Task<Tab> OpenAsync(string url)
    {
        var targetId = (string)(await SendAsync("Target.createTarget", new { url = "about:blank" }))["targetId"];
        var session = await SendAsync("Target.attachToTarget", new { targetId, flatten = true });
        var tab = new Tab(this, (string)session["sessionId"]);
        await tab.GoAsync(url);
        return tab;
    }

    public async ValueTask DisposeAsync()
    {
        _socket.Dispose();
        _process.Kill(entireProcessTree: true);
        await _process.WaitForExitAsync().Soon();
        _process.Dispose();
        await Polling.UntilAsync(TryDeleteProfile);
    }

    // Its child processes may still be writing there.
    private bool TryDeleteProfile()
    {
        try
        {
            _profile.Dispose();
            return true;
        }
        catch (IOException)
        {
            return !Directory.Exists(_profile.Root);
        }
    }

    private async Task ConnectAsync()
    {
        var (file, lines) = (_profile["DevToolsActivePort"], Array.Empty<string>());
        await Polling.UntilAsync(() => File.Exists(file) && (lines = File.ReadAllLines(file)).Length == 2);
        await _socket.ConnectAsync(new($"ws://127.0.0.1:{lines[0]}{lines[1]}"), default).Soon();
    }

    /// <summary>The command's result, or null if it failed, as one does whose page is just being left.</summary>
    private async Task<JsonNode> SendAsync(string method, object @params, string sessionId = "")
    {
        var id = ++_lastId;
        var command = JsonSerializer.SerializeToUtf8Bytes(new { id, method, @params, sessionId });
        await _socket.SendAsync(command, WebSocketMessageType.Text, endOfMessage: true, default);
        while (true)
        {
            await using var message = WebSocketStream.CreateReadableMessageStream(_socket);
            if (await JsonNode.ParseAsync(message).Soon() is var reply && (int?)reply["id"] == id)
            {
                return reply["result"];
            }
        }
    }

    internal sealed class Tab(PlainChromium chromium, string session)
    {
        public Task ShowAsync() => chromium.SendAsync("Page.bringToFront", new { }, session);

        public async Task GoAsync(string url)
        {
            await chromium.SendAsync("Page.navigate", new { url }, session);
            await ExpectAsync("[location, document.readyState]", $"{url},complete");
        }

        /// <summary>Gives a script's value as text, or null if it throws.</summary>
        public async Task<string> RunAsync(string script)
        {
            var expression = $"(async () => String(await ({script})))()";
            var reply = await chromium.SendAsync(
                "Runtime.evaluate", new { expression, awaitPromise = true, userGesture = true }, session);
            return (string)reply?["result"]["value"];
        }

        /// <summary>Waits for a script to have a value.</summary>
        public async Task ExpectAsync(string script, string expected)
        {
            string actual = null;
            try
            {
                await Polling.UntilAsync(async () => (actual = await RunAsync(script)) == expected);
            }
            catch (OperationCanceledException)
            {
                Assert.Fail($"{script} is \"{actual}\", and not \"{expected}\".");
            }
        }
    }
}
