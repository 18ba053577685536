namespace H3.Fx;

/// <summary>
/// Text spread over the cookies "name", "name.1" and so on, since browsers drop one above 4,096 bytes. The first
/// starts with the number of pieces and a dot.
/// </summary>
internal static class ChunkedCookie
{
    private const int PieceLength = 3800;

    // Servers and proxies commonly refuse more than 16 KB of headers.
    private const int MaxPieces = 4;

    public static string? Read(Event e, string name)
    {
        if (e.Cookies[name] is not [>= '1' and <= (char)('0' + MaxPieces) and var count, '.', .. var first])
        {
            return null;
        }

        return first + string.Concat(
            Enumerable.Range(1, count - '0' - 1).Select(index => e.Cookies[PieceName(name, index)]));
    }

    /// <summary>Sets the pieces of a text, or none for null, and expires every other piece there may be.</summary>
    public static Result Write(
        Result result, Event e, string name, string? text, Func<ResponseCookie, ResponseCookie> shape)
    {
        var pieces = (text ?? "").Chunk(PieceLength).Select(chars => new string(chars)).ToList();
        if (pieces.Count > MaxPieces)
        {
            throw new InvalidOperationException(
                $"The session '{name}' needs {text!.Length} bytes of cookies, and the limit is "
                + $"{MaxPieces * PieceLength}. Keep an id in it, and the rest on the server.");
        }

        for (var index = 0; index < MaxPieces; index++)
        {
            var piece = PieceName(name, index);
            if (index < pieces.Count)
            {
                result =
                    result.WithCookie(shape(new(piece, index == 0 ? $"{pieces.Count}.{pieces[0]}" : pieces[index])));
            }
            else if (index == 0 || e.Cookies[piece] is not null || result.Cookies.Any(cookie => cookie.Name == piece))
            {
                result = result.WithoutCookie(shape(new(piece, "")));
            }
        }

        return result;
    }

    private static string PieceName(string name, int index) => index == 0 ? name : $"{name}.{index}";
}
