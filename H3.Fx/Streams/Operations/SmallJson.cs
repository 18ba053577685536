namespace H3.Fx;

/// <summary>A value that is in memory and fits one write needs none of <see cref="JsonBody"/>'s pipe.</summary>
internal static class SmallJson
{
    /// <summary>Gives a borrowed output with the bytes, or null if the value is not of that kind.</summary>
    public static ArrayOutput? Write(Result.Json result, JsonContracts contracts)
    {
        var shortcut = ShortcutFor(result, contracts);
        if (shortcut is null or SerialisedJson)
        {
            return null;
        }

        var output = ArrayOutput.Borrow();
        shortcut.WriteBoxed(result.Value, output, depth: 0);
        if (output.HasGivenUp)
        {
            output.Return();
            return null;
        }

        return output;
    }

    /// <summary>The same as an array to keep.</summary>
    public static byte[]? ToArray(Result.Json result, JsonContracts contracts)
    {
        var output = Write(result, contracts);
        var bytes = output?.Bytes.ToArray();
        output?.Return();
        return bytes;
    }

    private static JsonShortcut? ShortcutFor(Result.Json result, JsonContracts contracts) =>
        result is not { Contract: null, Value: { } value, DeclaredType: var type } || contracts.Options.WriteIndented
            ? null
            : contracts.Shortcut(value.GetType() == type ? type : contracts.For(value, type).Type);
}
