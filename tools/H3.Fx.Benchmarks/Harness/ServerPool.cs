using System.ComponentModel;
using System.Net;
using System.Net.Sockets;
using System.Text.Json;

namespace H3.Fx.Benchmarks;

/// <summary>The servers of a run. Each starts when it is first needed, and then serves every later workload.</summary>
/// <param name="before">Another build of this program, whose H3.Fx is the server "before".</param>
internal sealed class ServerPool(string? before) : IDisposable
{
    private readonly Dictionary<(string, bool), ServerProcess?> _running = [];

    public static OrderedDictionary<string, string> Titles { get; } = new()
    {
        ["h3fx"] = "H3.Fx",
        ["minimal"] = "Minimal APIs",
        ["before"] = "before",
        ["kestrel"] = "bare Kestrel",
        ["h3"] = "h3 on Node",
        ["bun"] = "Bun",
        ["nchan"] = "nchan",
    };

    public static bool IsDotNet(string name) => name is "h3fx" or "minimal" or "before" or "kestrel";

    /// <summary>The server, or null if it is a peer that this machine lacks.</summary>
    /// <param name="name">One of <see cref="Titles"/>.</param>
    /// <param name="generated">A JSON context holds for a whole app, so it gets a process of its own.</param>
    public ServerProcess? Get(string name, bool generated)
    {
        if (!_running.TryGetValue((name, generated), out var server))
        {
            try
            {
                server = Start(name, generated);
            }
            catch (Exception absent) when (absent is Win32Exception or FileNotFoundException && !IsDotNet(name))
            {
                Console.Error.WriteLine($"Skipping {Titles[name]}: {absent.Message}");
            }

            _running[(name, generated)] = server;
        }

        return server;
    }

    /// <summary>A new process, which the caller ends.</summary>
    public ServerProcess Start(string name, bool generated = false) => name switch
    {
        "h3" => StartH3(),
        "bun" => StartBun(),
        "nchan" => StartNchan(),
        "before" => new(name, DotNet(before!, "h3fx", generated)),
        _ => new(name, DotNet(Environment.ProcessPath!, name, generated)),
    };

    public void Dispose()
    {
        foreach (var server in _running.Values)
        {
            server?.Dispose();
        }
    }

    private static string[] DotNet(string program, string name, bool generated) =>
    [
        program, "serve", name, "--urls=http://127.0.0.1:0", generated ? "--json=generated" : "--json=reflection",

        // With any logging at all, the host makes an Activity per request, which would blur every ratio alike.
        "--Logging:LogLevel:Microsoft.AspNetCore=Warning", "--Logging:LogLevel:Microsoft.AspNetCore.Hosting=None",
    ];

    private static ServerProcess StartH3()
    {
        Restore("h3");
        return new("h3", ["node", ServerFile("h3", "server.mjs")]);
    }

    private static ServerProcess StartBun()
    {
        var data = new { Events = Shop.AllEvents, Rows = Shop.AllRows, Shop.Words };
        File.WriteAllText(ServerFile("bun", "data.json"), JsonSerializer.Serialize(data, JsonSerializerOptions.Web));
        Restore("bun");
        var bun = ServerFile("bun", "node_modules/.bin/bun");
        Linux.Run(bun, "--version");
        return new("bun", [bun, ServerFile("bun", "server.mjs")]);
    }

    private static ServerProcess StartNchan()
    {
        string[] needed = ["/usr/sbin/nginx", "/usr/lib/nginx/modules/ngx_nchan_module.so"];
        if (!needed.All(File.Exists))
        {
            throw new FileNotFoundException("it needs the Debian packages nginx and libnginx-mod-nchan.");
        }

        // nginx cannot choose a port itself.
        int port;
        using (var listener = new TcpListener(IPAddress.Loopback, 0))
        {
            listener.Start();
            port = ((IPEndPoint)listener.LocalEndpoint).Port;
        }

        var settings = File.ReadAllText(ServerFile("nchan", "nginx.conf")).Replace("PORT", $"{port}");
        File.WriteAllText(ServerFile("nchan", "running.conf"), settings);
        return new("nchan", [needed[0], "-e", "stderr", "-p", ServerFile("nchan", ""), "-c", "running.conf"], port);
    }

    /// <summary>Installs a server's npm packages beside the harness.</summary>
    private static void Restore(string name) =>
        Linux.Run("npm", "install", "--prefix", ServerFile(name, ""), "--no-audit", "--no-fund", "--silent");

    private static string ServerFile(string name, string file) =>
        Path.Combine(AppContext.BaseDirectory, "Servers", name, file);
}
