using System.Globalization;
using Microsoft.Extensions.Configuration;

namespace H3.Fx;

internal static class ListenAddress
{
    /// <summary>Where to listen, or null if ASP.NET Core's own configuration already says.</summary>
    public static string? Choose(IConfiguration configuration, bool ownsProcess)
    {
        if (Has("urls") || configuration.GetSection("Kestrel:Endpoints").Exists())
        {
            return null;
        }

        if (!ownsProcess)
        {
            return "http://127.0.0.1:0";
        }

        // PORT comes before HTTP_PORTS, which .NET's container images always set. A platform that sets PORT
        // connects from outside, so it means every interface.
        return Has("PORT") ? $"http://{Host()}:{Port(configuration["PORT"]!)}"
            : Has("HTTP_PORTS") || Has("HTTPS_PORTS") ? null
            : "http://localhost:3000";

        bool Has(string key) => !string.IsNullOrWhiteSpace(configuration[key]);

        string Host() => configuration["HOST"]?.Trim() switch
        {
            null or "" => "*",
            var host when host.Contains(':') && !host.StartsWith('[') => $"[{host}]",
            var host => host,
        };
    }

    private static ushort Port(string text) =>
        ushort.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out var port)
            ? port
            : throw new StartupException($"PORT cannot be '{text}'. Expected a number from 0 to 65535.");
}
