using System.Globalization;
using System.Numerics;
using Microsoft.Extensions.Configuration;

namespace H3.Fx;

/// <summary>
/// Reads the H3Fx section. By hand, because the platform's binder needs reflection for an immutable record, ignores
/// a misspelt name, and reads a timeout of "5" as five days.
/// </summary>
internal static class OptionsBinder
{
    private static readonly Dictionary<string, Func<H3Options, string, H3Options>> Setters =
        new(StringComparer.OrdinalIgnoreCase)
        {
            [nameof(H3Options.WriteTimeout)] = (o, text) => o with { WriteTimeout = Duration(text) },
            [nameof(H3Options.ReadTimeout)] = (o, text) => o with { ReadTimeout = Duration(text) },
            [nameof(H3Options.CleanupTimeout)] = (o, text) => o with { CleanupTimeout = Duration(text) },
            [nameof(H3Options.Heartbeat)] = (o, text) => o with { Heartbeat = Duration(text) },
            [nameof(H3Options.MaxBufferedBodyBytes)] = (o, text) => o with { MaxBufferedBodyBytes = Number<int>(text) },
            [nameof(H3Options.MaxStreamedBodyBytes)] = (o, text) =>
                o with { MaxStreamedBodyBytes = Number<long>(text) },
            [nameof(H3Options.MaxJsonDepth)] = (o, text) => o with { MaxJsonDepth = Number<int>(text) },
            [nameof(H3Options.MaxLineBytes)] = (o, text) => o with { MaxLineBytes = Number<int>(text) },
            [nameof(H3Options.MaxFormFields)] = (o, text) => o with { MaxFormFields = Number<int>(text) },
            [nameof(H3Options.MaxSourceThreads)] = (o, text) => o with { MaxSourceThreads = Number<int>(text) },
            [nameof(H3Options.PathBase)] = (o, text) => o with { PathBase = text },
            [nameof(H3Options.PushBufferCapacity)] = (o, text) => o with { PushBufferCapacity = Number<int>(text) },
        };

    public static H3Options Bind(IConfiguration? configuration) =>
        (configuration?.GetSection("H3Fx").GetChildren() ?? []).Aggregate(new H3Options(), Apply);

    private static H3Options Apply(H3Options options, IConfigurationSection setting)
    {
        var set = Setters.GetValueOrDefault(setting.Key) ?? throw new StartupException(
            $"There is no setting {setting.Path}. The settings are {string.Join(", ", Setters.Keys)}.");
        try
        {
            return set(options, setting.Value?.Trim() ?? "");
        }
        catch (Exception exception) when (exception is FormatException or ArgumentOutOfRangeException)
        {
            var reason = exception.Message.Split(" (Parameter")[0];
            throw new StartupException($"{setting.Path} cannot be '{setting.Value}'. {reason}", exception);
        }
    }

    private static TimeSpan Duration(string text) =>
        text.Equals("infinite", StringComparison.OrdinalIgnoreCase) ? Timeout.InfiniteTimeSpan
        : text.Count(c => c == ':') == 2 && TimeSpan.TryParse(text, CultureInfo.InvariantCulture, out var time) ? time
        : throw new FormatException("Expected hh:mm:ss, such as 00:00:30, or 'infinite'.");

    private static T Number<T>(string text) where T : IBinaryInteger<T>, IMinMaxValue<T> =>
        T.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw new FormatException($"Expected a whole number up to {T.MaxValue}.");
}
